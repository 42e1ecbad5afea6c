"""From checked inputs to a joint density for the engine. Everything here sees only arrays."""

from ..inputs import Inputs
from ._base import AbstractModel, Estimates, describe
from ._deaths import POOLED_TIPS
from ._hyperparameters import Hyperparameter, hyperparameters
from ._spline import SplineModel
from ._wheldon import WheldonModel

__all__ = [
    "POOLED_TIPS",
    "AbstractModel",
    "Estimates",
    "Hyperparameter",
    "build_model",
    "describe",
    "hyperparameters",
]


def build_model(inputs: Inputs) -> AbstractModel:
    """The model that the settings name. Countries of one size give models of the same shapes."""
    return SplineModel(inputs) if inputs.settings.model.kind == "spline" else WheldonModel(inputs)
