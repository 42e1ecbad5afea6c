"""Handing a model to the engine."""

from collections.abc import Callable, Mapping
from typing import Literal, NamedTuple

import numpy as np

from ...laplace import Fit, Laplace, StagedLatent, Step, Uncertainty
from ..inputs import Inputs
from ..specification import Hyperparameter
from .staged import JOINT, AbstractModel, SplineModel, WheldonModel, staged_hyperparameters


class Optimum(NamedTuple):
    """All that is needed to expand around a fit again.

    Attributes:
        hyper_covariance: Over the hyperparameters in the order of their sorted names.
    """

    latent: StagedLatent
    hyper: Mapping[str, float]
    hyper_covariance: np.ndarray


def build_model(inputs: Inputs) -> AbstractModel:
    """The model that the settings name. Countries of one size give models of the same shapes."""
    return SplineModel(inputs) if inputs.settings.model.kind == "spline" else WheldonModel(inputs)


def hyperparameters(inputs: Inputs) -> list[Hyperparameter]:
    """Those that the model has with these data, as the settings change them."""
    return staged_hyperparameters(inputs)


def fit_model(
    inputs: Inputs,
    model: AbstractModel,
    *,
    latent_start: StagedLatent,
    hyper_start: Mapping[str, float],
    method: Literal["auto", "laplace", "linearised"],
    optimise: bool,
    uncertainty: Uncertainty,
    on_step: Callable[[Step], None] | None = None,
) -> Fit:
    """Fit on the staged path. Hyperparameters that `hyper_start` lacks start as configured."""
    start, lower, upper = {}, {}, {}
    for name, _, value, fixed in hyperparameters(inputs):
        start[name] = value if fixed else hyper_start.get(name, value)
        lower[name], upper[name] = (value, value) if fixed else (-np.inf, np.inf)
    return Laplace(JOINT, latent_start, prior_normaliser=JOINT.prior_normaliser).fit(
        start,
        model,
        bounds=(lower, upper),
        method=method,
        optimise=optimise,
        uncertainty=uncertainty,
        max_steps=inputs.settings.fit.max_steps,
        on_step=on_step,
        throw=False,
    )


def optimum_of(fit: Fit) -> Optimum:
    known = np.zeros((len(fit.hyper),) * 2)
    return Optimum(
        StagedLatent(*map(np.array, fit.latent)),
        {name: float(value) for name, value in fit.hyper.items()},
        fit.hyper_covariance if fit.uncertainty == "full" else known,
    )
