"""The rows that observations add to the cohort model."""

from ._census import census_terms, published_terms
from ._deaths import probability_terms, sibling_terms
from ._registers import is_total, register_terms, summed_in_fives
from ._terms import CohortContext, Field, Terms, mean_over_years

__all__ = [
    "CohortContext",
    "Field",
    "Terms",
    "census_terms",
    "is_total",
    "mean_over_years",
    "probability_terms",
    "published_terms",
    "register_terms",
    "sibling_terms",
    "summed_in_fives",
]
