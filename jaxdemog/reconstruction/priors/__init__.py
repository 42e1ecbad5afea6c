"""From tables of published estimates to each model's prior means, as arrays on its grid."""

from ._mortality import MORTALITY_KEYS
from ._staged import SplinePriors, WheldonPriors, spline_priors, wheldon_priors

__all__ = ["MORTALITY_KEYS", "SplinePriors", "WheldonPriors", "spline_priors", "wheldon_priors"]
