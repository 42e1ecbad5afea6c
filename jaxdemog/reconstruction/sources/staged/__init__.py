"""The terms that observations add to the joint density of the spline and Wheldon models."""

from ._census import Censuses, census_slots
from ._deaths import (
    PARAMETERS,
    POOLED_TIPS,
    THIELE_CHANNELS,
    TIPS,
    AbstractDeathTerms,
    Deaths,
    Probabilities,
    SplineContext,
    is_pooled,
)
from ._likelihood import Hyper, by_sex

__all__ = [
    "PARAMETERS",
    "POOLED_TIPS",
    "THIELE_CHANNELS",
    "TIPS",
    "AbstractDeathTerms",
    "Censuses",
    "Deaths",
    "Hyper",
    "Probabilities",
    "SplineContext",
    "by_sex",
    "census_slots",
    "is_pooled",
]
