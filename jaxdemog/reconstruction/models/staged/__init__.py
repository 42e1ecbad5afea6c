"""The spline and Wheldon models, which describe themselves to the engine as a `Recursion`."""

from ._density import JOINT
from ._models import SplineModel, WheldonModel

__all__ = ["JOINT", "SplineModel", "WheldonModel"]
