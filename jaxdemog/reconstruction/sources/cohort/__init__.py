"""The rows that observations add to the cohort model, and the covariances of their errors."""

from ._census import census_names, census_terms
from ._correlations import autoregressive, between_sexes
from ._deaths import probability_terms, registration_terms, sibling_terms
from ._terms import FIELDS, CohortContext, Errors, Readings, Terms, readings, time_shares

__all__ = [
    "FIELDS",
    "CohortContext",
    "Errors",
    "Readings",
    "Terms",
    "autoregressive",
    "between_sexes",
    "census_names",
    "census_terms",
    "probability_terms",
    "readings",
    "registration_terms",
    "sibling_terms",
    "time_shares",
]
