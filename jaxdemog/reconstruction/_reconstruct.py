"""Fitting one country."""

import os
import time
from collections.abc import Callable
from typing import Literal

import numpy as np
import pandas as pd

from .._arrays import AnyArray
from .._errors import InputError
from .._precision import in_float64
from ..laplace import Step, Uncertainty
from .inputs import ConfigurationLike, Inputs, load_inputs
from .models import build_model, fit_model, optimum_of
from .results import (
    Reconstruction,
    hold_out_last,
    implausible,
    predictions,
    scores,
    summarise,
    tabulate,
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
    hold_out: Literal["last"] | None = None,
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
        hold_out: "last" keeps the latest census out of the fit. The table `holdout` then compares
            it with the prediction, and the summary scores that.
        start: An earlier fit, or its folder. Its hyperparameters start this one, unless the
            configuration gives start values; and so do its latents, if the grids are the same.
        on_step: Called after each step of the search.
        throw: Whether a fit that fails raises `ReconstructionError`, or is returned.

    Raises:
        InputError: For bad input, before anything is compiled.
    """
    began = time.perf_counter()
    if hold_out not in (None, "last"):
        raise InputError(f'hold_out must be "last" or None, not {hold_out!r}.')
    inputs = configuration
    if not isinstance(inputs, Inputs):
        inputs = load_inputs(inputs, data_folder=data_folder)
    if hold_out:
        inputs = hold_out_last(inputs)
    model = build_model(inputs)

    latent, hyper = model.zero_latents(), {}
    if start is not None:
        earlier = start if isinstance(start, Reconstruction) else Reconstruction.load(start)
        hyper = {**earlier._optimum.hyper, **inputs.settings.hyperparameters.start}
        if earlier.inputs.grid == inputs.grid and earlier.inputs.hump == inputs.hump:
            latent = type(latent)(*map(_reused, earlier._optimum.latent, latent))

    fit = fit_model(
        inputs,
        model,
        latent_start=latent,
        hyper_start=hyper,
        method=inputs.settings.fit.method,
        optimise=optimise,
        uncertainty=uncertainty,
        on_step=on_step,
    )
    tables = tabulate(inputs, model, fit)
    tables["history"] = pd.DataFrame(fit.history).rename(columns={"number": "step"})
    warnings = implausible(tables, inputs.grid.step)
    summary = summarise(inputs, model, fit, warnings, time.perf_counter() - began)
    optimum, succeeded = optimum_of(fit), fit.status.succeeded
    if succeeded and "held_out" in inputs.observations.census:
        tables["holdout"] = predictions(inputs, tables["residuals"], optimum.hyper)
        summary["holdout"] = scores(tables["holdout"])
    result = Reconstruction(summary, tables, inputs, optimum)
    if throw and not succeeded:
        raise ReconstructionError(result)
    return result


def _reused(earlier: AnyArray, zeros: AnyArray) -> AnyArray:
    return earlier if earlier.shape == zeros.shape and np.isfinite(earlier).all() else zeros
