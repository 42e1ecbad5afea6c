"""Models whose observations are a predictor plus normal errors, fitted among the rows."""

from ._model import LinearisedLaplace
from ._parts import ErrorPart, KroneckerSums, LatentPart
from ._result import LinearisedFit, latent_deviations

__all__ = [
    "ErrorPart",
    "KroneckerSums",
    "LatentPart",
    "LinearisedFit",
    "LinearisedLaplace",
    "latent_deviations",
]
