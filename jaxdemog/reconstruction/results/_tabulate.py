"""From an engine's fit to labelled tables with limits."""

from collections import defaultdict
from collections.abc import Mapping
from statistics import NormalDist

import equinox as eqx
import jax
import numpy as np
import pandas as pd

from ..._arrays import PyTree
from ..._program import Program
from ...laplace import Fit
from ..inputs import Inputs
from ..models import AbstractModel, Estimates
from ._labels import Part, Scale, parts


def tabulate(inputs: Inputs, model: AbstractModel, fit: Fit) -> dict[str, pd.DataFrame]:
    """Every table. Limits come from the delta method, and are NaN if the fit has no errors."""
    estimates = _estimates(model, fit.latent, fit.hyper)
    priors = _estimates(model, jax.device_put(model.zero_latents()), fit.hyper)
    if fit.uncertainty == "none":
        errors = {key: np.full_like(value, np.nan) for key, value in estimates.items()}
    else:
        errors = jax.device_get(fit.derive(model.estimates).std_error)
    quantile = NormalDist().inv_cdf((1 + inputs.settings.fit.level) / 2)

    pieces = defaultdict(list)
    for part in parts(inputs, model, estimates):
        estimate, error, prior = (_entries(part, each) for each in (estimates, errors, priors))
        lower, upper = limits(estimate, quantile * error, part.scale)
        values = {"estimate": estimate, "lower": lower, "upper": upper, "prior": prior}
        pieces[part.table].append(_with_values(part.labels, values))
        if part.table == "residuals":
            residuals = _entries(part._replace(key="residuals"), estimates)
    tables = {name: pd.concat(frames, ignore_index=True) for name, frames in pieces.items()}
    tables["residuals"] = (
        tables["residuals"].rename(columns={"estimate": "fitted"}).assign(residual=residuals)
    )
    return tables


def tabulate_draws(
    inputs: Inputs, model: AbstractModel, fit: Fit, table: str, draws: int, seed: int
) -> pd.DataFrame:
    """One table's labels, repeated for each joint draw, with the columns `draw` and `value`."""
    wanted = [
        part
        for part in parts(inputs, model, _estimates(model, fit.latent, fit.hyper))
        if part.table == table
    ]
    keys = tuple(part.key for part in wanted)
    drawn = jax.device_get(_drawn_estimates(model, fit.sample(draws, seed=seed), keys))
    values = np.hstack([drawn[part.key].reshape(draws, -1)[:, part.entries] for part in wanted])
    labels = pd.concat([part.labels for part in wanted], ignore_index=True)
    repeated = labels.iloc[np.tile(np.arange(len(labels)), draws)].reset_index(drop=True)
    numbers = np.repeat(np.arange(draws), len(labels))
    return _with_values(repeated, {"draw": numbers, "value": values.ravel()})


def limits(estimate: np.ndarray, margin: np.ndarray, scale: Scale) -> tuple[np.ndarray, np.ndarray]:
    """`estimate` -/+ `margin`, carried to first order onto a scale that keeps it in its range.

    An estimate that is itself out of range, such as a negative population, keeps plain limits.
    """
    signed = np.stack([-margin, margin])
    with np.errstate(all="ignore"):
        if scale == "log":
            bent, in_range = estimate * np.exp(signed / estimate), estimate > 0
        elif scale == "logit":
            odds_against = (1 / estimate - 1) * np.exp(-signed / (estimate * (1 - estimate)))
            bent, in_range = 1 / (1 + odds_against), (estimate > 0) & (estimate < 1)
        else:
            bent, in_range = signed, np.zeros(len(estimate), dtype=bool)
    lower, upper = np.where(in_range, bent, estimate + signed)
    return lower, upper


def _entries(part: Part, arrays: Mapping[str, np.ndarray]) -> np.ndarray:
    return arrays[part.key].ravel()[part.entries]


def _with_values(labels: pd.DataFrame, values: Mapping[str, np.ndarray]) -> pd.DataFrame:
    """Labels, then values, then the mark of years that rest on the prior."""
    table = labels.assign(**values)
    return table[sorted(table, key=lambda column: column == "rests_on_prior")]


def _estimates(model: AbstractModel, latent: PyTree, hyper: PyTree) -> dict[str, np.ndarray]:
    return jax.device_get(Program(AbstractModel.estimates, model)(latent, hyper))


@eqx.filter_jit
def _drawn_estimates(
    model: AbstractModel, draws: tuple[PyTree, PyTree], keys: tuple[str, ...]
) -> Estimates:
    def chosen(draw: tuple[PyTree, PyTree]) -> Estimates:
        estimates = model.estimates(*draw)
        return {key: estimates[key] for key in keys}

    return jax.lax.map(chosen, draws)
