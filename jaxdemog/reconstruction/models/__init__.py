"""The models. Each is one object, which says its own priors, tables, warnings, draws and figures.

docs/contributing.md shows how to add one.
"""

from ._components import components
from ._estimates import Estimates, Estimator
from ._inputs import REVISION, Inputs
from ._labels import age_labels, cross, observation_labels, sex_labels
from ._model import MODELS, Latents, Model, build_model, latents_by_name, model_named
from ._outset import Outset
from .cohort import CohortModel
from .staged import JOINT, SplineModel, WheldonModel

MODELS.update({model.name: model for model in (SplineModel, WheldonModel, CohortModel)})

__all__ = [
    "JOINT",
    "MODELS",
    "REVISION",
    "CohortModel",
    "Estimates",
    "Estimator",
    "Inputs",
    "Latents",
    "Model",
    "Outset",
    "age_labels",
    "build_model",
    "components",
    "cross",
    "latents_by_name",
    "model_named",
    "observation_labels",
    "sex_labels",
]
