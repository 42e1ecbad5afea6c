"""Handing a model to the engine."""

from collections.abc import Callable, Mapping
from typing import Any, Literal, NamedTuple

import numpy as np

from ...laplace import Fit, Laplace, StagedLatent, Step, Uncertainty
from ..inputs import Inputs
from ..specification import Hyperparameter
from .cohort import CohortModel
from .staged import JOINT, AbstractModel, SplineModel, WheldonModel, staged_hyperparameters

Model = AbstractModel | CohortModel
Latents = Mapping[str, np.ndarray]


class Optimum(NamedTuple):
    """All that is needed to expand around a fit again.

    Attributes:
        hyper_covariance: Over the hyperparameters in the order of their sorted names.
    """

    latent: Latents
    hyper: Mapping[str, float]
    hyper_covariance: np.ndarray


def build_model(inputs: Inputs) -> Model:
    """The model that the settings name. Countries of one size give models of the same shapes."""
    kind = inputs.settings.model.kind
    if kind == "cohort":
        return CohortModel(inputs)
    return SplineModel(inputs) if kind == "spline" else WheldonModel(inputs)


def hyperparameters(inputs: Inputs, model: Model | None = None) -> list[Hyperparameter]:
    """Those that the model has with these data, as the settings change them."""
    if inputs.settings.model.kind != "cohort":
        return staged_hyperparameters(inputs)
    return (model if isinstance(model, CohortModel) else CohortModel(inputs)).hyperparameters


def latents_by_name(latent: StagedLatent | Latents) -> dict[str, np.ndarray]:
    parts = latent._asdict() if isinstance(latent, StagedLatent) else latent
    return {name: np.array(part) for name, part in parts.items()}


def fit_model(
    inputs: Inputs,
    model: Model,
    *,
    latent_start: Latents,
    hyper_start: Mapping[str, float],
    method: Literal["auto", "laplace", "linearised"],
    optimise: bool,
    uncertainty: Uncertainty,
    on_step: Callable[[Step], None] | None = None,
) -> Fit:
    """Latents that `latent_start` lacks start at zero, and hyperparameters as configured."""
    start, lower, upper = {}, {}, {}
    for name, _, value, fixed in hyperparameters(inputs, model):
        start[name] = value if fixed else hyper_start.get(name, value)
        lower[name], upper[name] = (value, value) if fixed else (-np.inf, np.inf)
    options: dict[str, Any] = {"optimise": optimise, "uncertainty": uncertainty, "throw": False}
    options |= {"max_steps": inputs.settings.fit.max_steps, "on_step": on_step}
    if isinstance(model, CohortModel):
        return model.fit(start, latent_start=latent_start, **options)
    latent = model.zero_latents()._replace(**latent_start)
    engine = Laplace(JOINT, latent, prior_normaliser=JOINT.prior_normaliser)
    return engine.fit(start, model, bounds=(lower, upper), method=method, **options)


def optimum_of(fit: Fit) -> Optimum:
    known = np.zeros((len(fit.hyper),) * 2)
    return Optimum(
        latents_by_name(fit.latent),
        {name: float(value) for name, value in fit.hyper.items()},
        fit.hyper_covariance if fit.uncertainty == "full" else known,
    )
