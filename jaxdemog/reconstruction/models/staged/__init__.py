"""The spline and Wheldon models, which describe themselves to the engine as a `Recursion`."""

from ._base import JOINT, AbstractModel
from ._hyperparameters import staged_hyperparameters
from ._spline import SplineModel
from ._wheldon import WheldonModel

__all__ = [
    "JOINT",
    "AbstractModel",
    "SplineModel",
    "WheldonModel",
    "staged_hyperparameters",
]
