"""Censuses in the cohort model."""

import numpy as np
import pandas as pd
from scipy import sparse

from ...parts import Counts, between_censuses
from ._terms import HALF, CohortContext, Terms

_LEAST_VARIANCE = 1e-6
# Even a full count departs from the projection by chance: this share of a Poisson variance.
_LEAST_CHANCE = 0.25
_HEAPING_WINDOW = 10
# A count of zero where so many are expected is a gap in the table.
_NEVER_ZERO = 10
_VARIANCE_OF_A_GAP = 1e4


def census_terms(rows: pd.DataFrame, numbers: np.ndarray, context: CohortContext) -> Terms:
    """The terms of `rows`, each of which belongs to the census that `numbers` gives."""
    grid, censuses = context.grid, context.censuses
    times, cells = grid.time_shares(rows), grid.cells(rows)
    everyone = np.tensordot(times, context.population, 1)
    expected, counts = (everyone * cells).sum(axis=(1, 2)), rows["count"].to_numpy(dtype=np.float64)
    inside, moving_in = (
        sparse.csr_array((everyone * each).reshape(len(rows), -1) / expected[:, None])
        for each in (cells, np.diff(cells * 1.0, append=cells[..., -1:]))
    )
    shares = everyone.reshape(len(rows), -1) / everyone.sum(axis=(1, 2))[:, None]
    is_gap = (counts == 0) & (expected > _NEVER_ZERO)
    filled = rows.assign(count=np.where(is_gap, expected, counts), census=numbers)
    filled = filled.assign(expected=expected, held_out=censuses["held_out"].to_numpy()[numbers])
    loss = _heaping_loss(filled, between_censuses(context.parts["heaping"], censuses))
    return Terms(
        labels=rows.rename(columns={"count": "observed"}).assign(expected=expected),
        field="population",
        times=times,
        cells=cells,
        observed=np.log(counts + HALF),
        variance=np.where(is_gap, _VARIANCE_OF_A_GAP, _LEAST_VARIANCE + _LEAST_CHANCE / expected),
        offset=np.log1p(-censuses["usual_undercount"].to_numpy()[numbers]) - loss,
        counts=Counts(grid.age_start, inside, moving_in, shares, numbers, censuses),
    )


def published_terms(context: CohortContext) -> Terms:
    """The prior's total on the day of each census that its publisher had seen.

    The publisher balanced its rates against those censuses, so their sum is better known than
    independent errors of the rates would make it.
    """
    grid, seen = context.grid, context.censuses.query("not (held_out or unseen)")
    times = grid.time_shares(seen)
    totals = times @ context.population.sum(axis=(1, 2))
    return Terms(
        labels=seen[["year", "position"]].assign(sex="both", age_start=0.0, observed=totals),
        field="population",
        times=times,
        cells=np.ones((len(seen), len(grid.sexes), grid.groups)),
        observed=np.log(totals),
        variance=np.full(len(seen), _LEAST_VARIANCE),
    )


def _heaping_loss(rows: pd.DataFrame, between: np.ndarray) -> np.ndarray:
    """How far heaping, which loses nobody, lowers the mean of the log counts around each age.

    The loss grows as the square of the heaping. A census that is held out is expected to have
    the heaping that the others predict through `between`, their covariance.
    """
    rows = rows.reset_index(drop=True)
    singles = rows[rows["age_end"] - rows["age_start"] == 1]
    known, loss = singles[~singles["held_out"]], pd.Series(0.0, rows.index)
    for _, schedule in known.groupby(["census", "sex"]):
        ages, counts, expected = schedule[["age_start", "count", "expected"]].to_numpy().T
        weights = np.maximum(1 - np.abs(ages[:, None] - ages) / (_HEAPING_WINDOW + 1), 0)
        weights /= weights.sum(axis=1, keepdims=True)
        ratio = np.maximum(weights @ (counts / expected), HALF * (weights @ (1 / expected)))
        lost = np.log(ratio) - weights @ np.log((counts + HALF) / expected)
        loss[schedule.index] = np.maximum(lost, 0)

    others = np.unique(known["census"])
    for (census, sex), schedule in singles[singles["held_out"]].groupby(["census", "sex"]):
        shares = np.linalg.solve(between[np.ix_(others, others)], between[others, census])
        size = np.zeros(len(schedule))
        for share, (_, other) in zip(shares, known.groupby("census"), strict=True):
            alike = other[other["sex"] == sex] if sex in set(other["sex"]) else other
            by_age = loss[alike.index].groupby(alike["age_start"]).mean()
            size += share * np.sqrt(np.interp(schedule["age_start"], by_age.index, by_age))
        loss[schedule.index] = size**2
    return loss.to_numpy()
