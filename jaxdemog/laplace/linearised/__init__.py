"""Models whose observations are a predictor plus normal errors, fitted among the rows."""

from ._model import LinearisedLaplace
from ._parts import ErrorPart, LatentPart
from ._result import LinearisedFit

__all__ = ["ErrorPart", "LatentPart", "LinearisedFit", "LinearisedLaplace"]
