"""How censuses go wrong: they miss people, heap ages on round numbers, and exaggerate old ages.

Errors are defined for single ages and sexes, on the log scale. A row takes the mean of its cells'
errors, weighted by their prior population, so age groups and both sexes need no special case.
"""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd
from scipy import sparse

from ...specification import Part
from ._correlations import autoregressive, between_sexes, distances, matern
from ._terms import CohortContext, Errors, Terms, readings, time_shares

# The log of a Poisson count plus a half has, to second order, the log of its mean as its mean.
HALF = 0.5
_LEAST_VARIANCE = 1e-6
_HEAPING_WINDOW = 10
# Another territory differs in its age structure too, by about this share of its size's difference.
_MISFIT_BY_AGE = 0.2


def census_terms(rows: pd.DataFrame, censuses: np.ndarray, context: CohortContext) -> Terms:
    """The terms of `rows`, each of which belongs to the census that `censuses` numbers."""
    times, cells = time_shares(rows, context.grid), context.grid.cells(rows)
    people = np.tensordot(times, context.population, 1) * cells
    expected, counts = people.sum(axis=(1, 2)), rows["count"].to_numpy(dtype=np.float64)
    weights = sparse.csr_array(people.reshape(len(rows), -1) / expected[:, None])
    held_out = np.broadcast_to(rows.get("held_out", False), len(rows))

    def among_rows(part: Part, over_ages: np.ndarray) -> np.ndarray:
        return weights @ (weights @ np.kron(between_sexes(part.sexes), over_ages)).T

    parts, ages = context.parts, context.grid.age_start
    dates = rows["position"].groupby(censuses).mean().to_numpy()
    errors = {}
    for name, over_ages in _over_ages(parts, ages):
        years = parts[name].years
        between = np.eye(len(dates)) if years is None else autoregressive(dates, years)
        covariance = among_rows(parts[name], over_ages) * between[censuses][:, censuses]
        errors[name] = Errors(parts[name], covariance)
    errors["sampling"] = Errors(parts["sampling"], 1 / expected)
    shape = 1 + _MISFIT_BY_AGE**2 * matern(ages, parts["misfit"].ages)
    misfit = among_rows(parts["misfit"], shape)
    for census, name in misfit_names(rows, censuses).items():
        own = np.flatnonzero(censuses == census)
        if not held_out[own].any():
            errors[name] = Errors(parts["misfit"], misfit[np.ix_(own, own)], own)

    loss = _heaping_loss(rows.assign(census=censuses, expected=expected, held_out=held_out))
    return Terms(
        labels=rows.rename(columns={"count": "observed"}),
        readings=readings("population", times, cells),
        log_observed=np.log(counts + HALF),
        variance=np.full(len(rows), _LEAST_VARIANCE),
        errors=errors,
        offset=np.log1p(-context.usual_undercount) - loss,
    )


def misfit_names(rows: pd.DataFrame, censuses: np.ndarray) -> pd.Series:
    """By census, the name of the part whose heavy-tailed prior lets it alone be far off."""
    years = rows["year"].groupby(censuses).min().astype(int)
    earlier = years.groupby(years).cumcount()
    return "misfit_" + years.astype(str) + earlier.map(lambda count: "b" * count)


def _over_ages(parts: Mapping[str, Part], ages: np.ndarray) -> Iterator[tuple[str, np.ndarray]]:
    """Each error part's covariance over single ages."""

    def scaled(factor: np.ndarray, correlation: np.ndarray) -> np.ndarray:
        return np.outer(factor, factor) * correlation

    def past(age: int) -> np.ndarray:
        return np.maximum(ages - age, 0) / 30

    apart = ages[:, None] - ages
    digits = ((apart % 10 == 0) - 0.1 + (apart % 5 == 0) - 0.2) / 1.7
    bell = np.exp(-(distances(ages, parts["exaggeration"].ages) ** 2) / 2)
    yield "level", np.ones(apart.shape)
    yield "coverage", np.ones(apart.shape)
    yield "exaggeration", scaled(np.minimum(past(50), 4 / 3) ** 2, bell)
    yield (
        "smooth",
        scaled(1 + 1.5 * np.exp(-ages / 4) + past(55), matern(ages, parts["smooth"].ages)),
    )
    heaping = autoregressive(ages, parts["heaping"].ages) * digits
    yield "heaping", scaled(np.minimum(0.2 + ages / 40, 1.8), heaping)
    yield "rough", autoregressive(ages, parts["rough"].ages)
    yield "noise", np.diag((1 + np.exp(-ages / 2) + past(40)) ** 2)


def _heaping_loss(rows: pd.DataFrame) -> np.ndarray:
    """How far heaping, which loses nobody, lowers the mean of the log counts around each age.

    A census that is held out takes the loss of the nearest that is not.
    """
    rows = rows.reset_index(drop=True)
    loss = np.zeros(len(rows))
    singles = rows[rows["age_end"] - rows["age_start"] == 1]
    schedules = [part for _, part in singles.groupby(["census", "sex"])]
    known = [part for part in schedules if not part["held_out"].any()]
    for part in schedules if known else ():
        date, sex = part["position"].iloc[0], part["sex"].iloc[0]
        nearest = min(
            known, key=lambda k: (abs(k["position"].iloc[0] - date), k["sex"].iloc[0] != sex)
        )
        ages, counts, expected = nearest[["age_start", "count", "expected"]].to_numpy().T
        weights = np.maximum(1 - np.abs(ages[:, None] - ages) / (_HEAPING_WINDOW + 1), 0)
        weights /= weights.sum(axis=1, keepdims=True)
        ratio = np.maximum(weights @ (counts / expected), HALF * (weights @ (1 / expected)))
        lost = np.log(ratio) - weights @ np.log((counts + HALF) / expected)
        loss[part.index] = np.interp(part["age_start"], ages, np.maximum(lost, 0))
    return loss
