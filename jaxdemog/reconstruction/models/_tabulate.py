"""From a model's estimates to labelled tables with limits, or with draws."""

from collections import defaultdict
from collections.abc import Iterable, Mapping

import jax
import numpy as np
import pandas as pd

from ..._runtime.arrays import PyTree
from ..._runtime.program import Program
from ._estimates import Estimates, Estimator
from ._labels import Scale, TableRows

Arrays = Mapping[str, np.ndarray]


def tables_with_limits(
    layout: Iterable[TableRows], estimates: Arrays, margins: Arrays, priors: Arrays
) -> dict[str, pd.DataFrame]:
    """The rows of "residuals" also take the estimate of that name."""
    pieces = defaultdict(list)
    for rows in layout:
        estimate, margin, prior = (_entries(rows, each) for each in (estimates, margins, priors))
        lower, upper = limits(estimate, margin, rows.scale)
        values = {"estimate": estimate, "lower": lower, "upper": upper, "prior": prior}
        table = _with_values(rows.labels, values)
        if rows.table == "residuals":
            residuals = _entries(rows._replace(key="residuals"), estimates)
            table = table.rename(columns={"estimate": "fitted"}).assign(residual=residuals)
        pieces[rows.table].append(table)
    return {name: pd.concat(frames, ignore_index=True) for name, frames in pieces.items()}


def table_of_draws(frames: list[pd.DataFrame], values: list[np.ndarray]) -> pd.DataFrame:
    """From some labels, and for each an array `[draws, rows]`."""
    labels, draws = pd.concat(frames, ignore_index=True), len(values[0])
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


def _entries(rows: TableRows, arrays: Arrays) -> np.ndarray:
    return arrays[rows.key].ravel()[rows.entries]


def _with_values(labels: pd.DataFrame, values: Mapping[str, np.ndarray]) -> pd.DataFrame:
    """Labels, then values, then the mark of years that rest on the prior."""
    table = labels.assign(**values)
    return table[sorted(table, key=lambda column: column == "rests_on_prior")]


def estimates_at(estimator: Estimator, latent: PyTree, hyper: PyTree) -> dict[str, np.ndarray]:
    return jax.device_get(Program(type(estimator).estimates, estimator)(latent, hyper))


def drawn_estimates(
    model: Estimator, draws: tuple[PyTree, PyTree], keys: tuple[str, ...]
) -> Estimates:
    return Program(_of_each_draw, (model, keys))(draws)


def _of_each_draw(bound: tuple[Estimator, tuple[str, ...]], draws: PyTree) -> Estimates:
    model, keys = bound

    def chosen(draw: tuple[PyTree, PyTree]) -> Estimates:
        estimates = model.estimates(*draw)
        return {key: estimates[key] for key in keys}

    return jax.lax.map(chosen, draws)
