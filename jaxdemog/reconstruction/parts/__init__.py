"""The parts of the cohort model: each is one way in which the truth or the data can vary.

A stored fit names its parts and keeps their numbers, and its draws are made from those. So the
defaults here may change, and parts may be added. A released part keeps its name, its root or
covariance, and its place among the errors. To change one of those, add a part under a new name.
"""

from ._census import CensusError, Counts, between_censuses, census_slots
from ._correlations import autoregressive
from ._list import PARTS, check_parts, parts_in_use, resolve_parts
from ._part import (
    Circumstance,
    Country,
    Departure,
    ErrorOfRows,
    Errors,
    Part,
    Root,
    Target,
)
from ._records import PUBLISHED_TOTALS

__all__ = [
    "PARTS",
    "PUBLISHED_TOTALS",
    "CensusError",
    "Circumstance",
    "Country",
    "Counts",
    "Departure",
    "ErrorOfRows",
    "Errors",
    "Part",
    "Root",
    "Target",
    "autoregressive",
    "between_censuses",
    "census_slots",
    "check_parts",
    "parts_in_use",
    "resolve_parts",
]
