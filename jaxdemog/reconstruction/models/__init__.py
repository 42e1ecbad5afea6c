"""From checked inputs to a model that the engine fits."""

from ._fitting import Optimum, build_model, fit_model, hyperparameters, optimum_of
from .staged import JOINT, AbstractModel, Estimates

__all__ = [
    "JOINT",
    "AbstractModel",
    "Estimates",
    "Optimum",
    "build_model",
    "fit_model",
    "hyperparameters",
    "optimum_of",
]
