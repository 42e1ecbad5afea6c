"""Fitting one country."""

import os
import time
from collections.abc import Callable

import numpy as np
import pandas as pd

from .._runtime.precision import in_float64
from ..laplace import Step, Uncertainty
from ._check import input_warnings
from .inputs import ConfigurationLike, Inputs, load_inputs
from .models import Latents, Model, build_model, latents_by_name
from .results import (
    HoldOut,
    Optimum,
    Reconstruction,
    beside_the_published,
    check_hold_out,
    predictions,
    scores,
    summarise,
    with_held_out,
)


class ReconstructionError(RuntimeError):
    """A reconstruction did not converge. `result` holds it as `throw=False` would have."""

    def __init__(self, result: Reconstruction) -> None:
        super().__init__(result.summary["message"])
        self.result = result


@in_float64
def reconstruct(
    configuration: ConfigurationLike | Inputs,
    *,
    data_folder: str | os.PathLike[str] | None = None,
    optimise: bool = True,
    uncertainty: Uncertainty = "full",
    hold_out: HoldOut | None = None,
    start: Reconstruction | str | os.PathLike[str] | None = None,
    on_step: Callable[[Step], None] | None = None,
    throw: bool = True,
) -> Reconstruction:
    """Reconstruct a country's population, mortality, fertility and migration.

    Args:
        configuration: A TOML file, or a mapping of the same shape whose tables may be DataFrames.
        data_folder: Where the tables are, if not where the configuration says.
        optimise: If false, hold the hyperparameters at their start values.
        uncertainty: "conditional" treats the hyperparameters as known; "none" gives no limits.
        hold_out: A census to keep out of the fit: "last", "middle" or its year. The table `holdout`
            then compares it with the prediction, and the summary scores that.
        start: An earlier fit, or its folder. Its hyperparameters start this one, unless the
            configuration gives start values; and so do its latents, if the grids are the same.
        on_step: Called after each step of the search.
        throw: Whether a fit that fails raises `ReconstructionError`, or is returned.

    Raises:
        InputError: For bad input, before anything is compiled.
    """
    began = time.perf_counter()
    check_hold_out(hold_out)
    inputs = configuration
    if not isinstance(inputs, Inputs):
        inputs = load_inputs(inputs, data_folder=data_folder)
    if hold_out is not None:
        inputs = with_held_out(inputs, hold_out)
    model = build_model(inputs)

    latent, hyper = ({}, {}) if start is None else _start_from(start, inputs, model)
    fit = model.fit(
        latent_start=latent,
        hyper_start=hyper,
        optimise=optimise,
        uncertainty=uncertainty,
        on_step=on_step,
    )
    tables = model.tables(fit)
    tables["published"] = beside_the_published(inputs, tables)
    tables["history"] = pd.DataFrame(fit.history).rename(columns={"number": "step"})
    warnings = [*input_warnings(model), *model.warnings(fit, tables)]
    summary = summarise(inputs, model, fit, warnings, time.perf_counter() - began)
    optimum, succeeded = Optimum.of(fit), fit.status.succeeded
    if succeeded and "held_out" in inputs.observations.census:
        tables["holdout"] = predictions(inputs, tables["residuals"], optimum.hyper)
        summary["holdout"] = scores(tables["holdout"])
    result = Reconstruction(summary, tables, inputs, optimum)
    if throw and not succeeded:
        raise ReconstructionError(result)
    return result


def _start_from(
    start: Reconstruction | str | os.PathLike[str], inputs: Inputs, model: Model
) -> tuple[Latents, dict[str, float]]:
    earlier = start if isinstance(start, Reconstruction) else Reconstruction.load(start)
    hyper = {**earlier._optimum.hyper, **inputs.settings.hyperparameters.start}
    hyper = {name: value for name, value in hyper.items() if np.isfinite(value)}
    if earlier.inputs.grid != inputs.grid or earlier.inputs.hump != inputs.hump:
        return {}, hyper
    sizes = {name: zeros.size for name, zeros in latents_by_name(model.zero_latents()).items()}
    latent = {
        name: values
        for name, values in earlier._optimum.latent.items()
        if values.size == sizes.get(name) and np.isfinite(values).all()
    }
    return latent, hyper
