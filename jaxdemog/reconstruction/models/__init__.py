"""From checked inputs to a model that the engine fits."""

from ._estimates import Estimates, Estimator
from ._fitting import (
    Latents,
    Model,
    Optimum,
    build_model,
    fit_model,
    hyperparameters,
    latents_by_name,
    optimum_of,
)
from .cohort import CohortModel
from .staged import JOINT, AbstractModel

__all__ = [
    "JOINT",
    "AbstractModel",
    "CohortModel",
    "Estimates",
    "Estimator",
    "Latents",
    "Model",
    "Optimum",
    "build_model",
    "fit_model",
    "hyperparameters",
    "latents_by_name",
    "optimum_of",
]
