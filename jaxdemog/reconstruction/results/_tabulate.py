"""From an engine's fit to labelled tables with limits."""

from collections import defaultdict
from collections.abc import Mapping
from statistics import NormalDist

import equinox as eqx
import jax
import numpy as np
import pandas as pd

from ..._runtime.arrays import PyTree
from ..._runtime.program import Program
from ...laplace import Fit, LinearisedFit
from ..inputs import Inputs
from ..models import CohortModel, Estimates, Estimator, Model
from . import cohort
from ._labels import Part, Scale, parts

_LOG_STEP = 1e-6


def tabulate(inputs: Inputs, model: Model, fit: Fit) -> dict[str, pd.DataFrame]:
    """Every table. Limits come from the delta method, and are NaN if the fit has no errors."""
    estimates = _estimates(model, fit.latent, fit.hyper)
    priors = _estimates(model, jax.device_put(model.zero_latents()), fit.hyper)
    if fit.uncertainty == "none":
        errors = {key: np.full_like(value, np.nan) for key, value in estimates.items()}
    elif isinstance(model, CohortModel):
        assert isinstance(fit, LinearisedFit)
        errors = jax.device_get(fit.derive_from_latents(model.population.estimates).std_error)
    else:
        errors = jax.device_get(model.std_errors(fit))
    quantile = NormalDist().inv_cdf((1 + inputs.settings.fit.level) / 2)

    pieces = defaultdict(list)
    for part in parts(inputs, model, estimates):
        estimate, error, prior = (_entries(part, each) for each in (estimates, errors, priors))
        lower, upper = limits(estimate, quantile * error, part.scale)
        values = {"estimate": estimate, "lower": lower, "upper": upper, "prior": prior}
        table = _with_values(part.labels, values)
        if part.table == "residuals":
            residuals = _entries(part._replace(key="residuals"), estimates)
            table = table.rename(columns={"estimate": "fitted"}).assign(residual=residuals)
        pieces[part.table].append(table)
    if isinstance(model, CohortModel):
        assert isinstance(fit, LinearisedFit)
        true = model.true_values(estimates)
        pieces["residuals"].append(
            cohort.residuals(model, fit, model.true_values(priors), quantile)
        )
        compared = list(cohort.comparisons(inputs, model))
        for each, error in zip(compared, _errors(compared, true, fit), strict=True):
            estimate = each.formula(true[each.rows])
            lower, upper = limits(estimate, quantile * error, each.scale)
            pieces[each.table].append(
                each.labels.assign(estimate=estimate, lower=lower, upper=upper)
            )
    return {name: pd.concat(frames, ignore_index=True) for name, frames in pieces.items()}


def _errors(
    compared: list[cohort.Comparison], true: np.ndarray, fit: LinearisedFit
) -> list[np.ndarray]:
    """The delta method, through the logs of the rows' true values."""
    ends = np.cumsum([len(each.labels) for each in compared])
    if fit.uncertainty == "none":
        return np.split(np.full(ends[-1], np.nan), ends[:-1])
    slopes = np.zeros((ends[-1], len(true)))
    for (_, _, rows, formula, _), own in zip(compared, np.split(slopes, ends[:-1]), strict=True):
        moves = np.exp(_LOG_STEP * np.eye(len(rows)))
        own[:, rows] = (formula(true[rows] * moves) - formula(true[rows] / moves)).T / (
            2 * _LOG_STEP
        )
    return np.split(np.asarray(fit.predict(weights=slopes).std_error), ends[:-1])


def tabulate_draws(
    inputs: Inputs, model: Model, fit: Fit, table: str, draws: int, seed: int
) -> pd.DataFrame:
    """One table's labels, repeated for each joint draw, with the columns `draw` and `value`."""

    def drawn(*keys: str) -> dict[str, np.ndarray]:
        latent, hyper = fit.sample(draws, seed=seed)
        estimator, hyper = _estimator(model, hyper)
        return jax.device_get(_drawn_estimates(estimator, (latent, hyper), keys))

    every = parts(inputs, model, _estimates(model, fit.latent, fit.hyper))
    if wanted := [part for part in every if part.table == table]:
        arrays, frames = drawn(*(part.key for part in wanted)), [part.labels for part in wanted]
        values = [arrays[part.key].reshape(draws, -1)[:, part.entries] for part in wanted]
    else:
        assert isinstance(model, CohortModel)
        arrays = drawn("population", "mortality", "recall")
        true = np.array(
            [model.true_values({key: arrays[key][i] for key in arrays}) for i in range(draws)]
        )
        compared = [each for each in cohort.comparisons(inputs, model) if each.table == table]
        frames = [each.labels for each in compared]
        values = [each.formula(true[:, each.rows]) for each in compared]
    labels = pd.concat(frames, ignore_index=True)
    repeated = labels.iloc[np.tile(np.arange(len(labels)), draws)].reset_index(drop=True)
    numbers = np.repeat(np.arange(draws), len(labels))
    return _with_values(repeated, {"draw": numbers, "value": np.hstack(values).ravel()})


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
        elif scale == "share":
            bent, in_range = np.clip(estimate + signed, 0, 1), np.ones(len(estimate), dtype=bool)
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


def _estimator(model: Model, hyper: PyTree) -> tuple[Estimator, PyTree]:
    """The cohort model's hyperparameters are named after its censuses, and stay out of programs."""
    return (model.population, {}) if isinstance(model, CohortModel) else (model, hyper)


def _estimates(model: Model, latent: PyTree, hyper: PyTree) -> dict[str, np.ndarray]:
    estimator, hyper = _estimator(model, hyper)
    return jax.device_get(Program(type(estimator).estimates, estimator)(latent, hyper))


@eqx.filter_jit
def _drawn_estimates(
    model: Estimator, draws: tuple[PyTree, PyTree], keys: tuple[str, ...]
) -> Estimates:
    def chosen(draw: tuple[PyTree, PyTree]) -> Estimates:
        estimates = model.estimates(*draw)
        return {key: estimates[key] for key in keys}

    return jax.lax.map(chosen, draws)
