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
# Even a full count departs from the projection by chance: this share of a Poisson variance.
_LEAST_CHANCE = 0.25
_HEAPING_WINDOW = 10
# Another territory differs in its age structure too, by about this share of its size's difference.
_MISFIT_BY_AGE = 0.2
_OF_EACH_CENSUS = ("misfit", "disorder")
# Where the sexes' difference has a standard deviation of its own, its being small does not make
# their common error seem small too. Nor can heaping, which is then common, pass for cohorts.
_BETWEEN_SEXES = {
    **dict.fromkeys(["level", "coverage", "heaping", "heaping_even"], 1.0),
    **dict.fromkeys(["coverage_sex", "heaping_sex"], -1.0),
}
_MOST_FADING = 1.5  # In the log of a standard deviation.
# A fit that starts with small errors can rest where cohorts, or all censuses, take the blame.
_STARTS = {
    "heaping": 0.2,
    "heaping_even": 0.1,
    "heaping_sex": 0.03,
    "misfit": 0.1,
    "disorder": 0.05,
}
# A count of zero where so many are expected is a gap in the table.
_NEVER_ZERO = 10
_VARIANCE_OF_A_GAP = 1e4


def census_terms(rows: pd.DataFrame, censuses: np.ndarray, context: CohortContext) -> Terms:
    """The terms of `rows`, each of which belongs to the census that `censuses` numbers."""
    times, cells = time_shares(rows, context.grid), context.grid.cells(rows)
    everyone = np.tensordot(times, context.population, 1)
    expected, counts = (everyone * cells).sum(axis=(1, 2)), rows["count"].to_numpy(dtype=np.float64)
    # What a row gains from an error in each cell, and if each cell says that it is a year older.
    inside, moving_in = (
        sparse.csr_array((everyone * each).reshape(len(rows), -1) / expected[:, None])
        for each in (cells, np.diff(cells * 1.0, append=cells[..., -1:]))
    )
    held_out = np.broadcast_to(rows.get("held_out", False), len(rows))

    parts, ages = context.parts, context.grid.age_start
    dates = rows["position"].groupby(censuses).mean().to_numpy()
    later = dates - dates[np.unique(censuses[~held_out])].mean()
    errors = {}
    for name, over_ages in _over_ages(parts, ages):
        part, start = parts[name], _STARTS.get(name)
        over_sexes = between_sexes(_BETWEEN_SEXES.get(name, part.sexes))
        weights = moving_in if name == "overstatement" else inside
        covariance = weights @ (weights @ np.kron(over_sexes, over_ages)).T
        if name in _OF_EACH_CENSUS:
            for census, label in census_names(rows, censuses).items():
                own = np.flatnonzero(censuses == census)
                if not held_out[own].any():
                    errors[f"{name}_{label}"] = Errors(
                        part, covariance[np.ix_(own, own)], own, start
                    )
            continue
        between = _between_censuses(part, later)[censuses][:, censuses]
        errors[name] = Errors(part, covariance * between, start=start)
    errors["sampling"] = Errors(parts["sampling"], 1 / expected)

    is_gap = (counts == 0) & (expected > _NEVER_ZERO)
    filled = rows.assign(count=np.where(is_gap, expected, counts))
    filled = filled.assign(census=censuses, expected=expected, held_out=held_out)
    loss = _heaping_loss(filled, _between_censuses(parts["heaping"], later))
    return Terms(
        labels=rows.rename(columns={"count": "observed"}),
        readings=readings("population", times, cells),
        log_observed=np.log(counts + HALF),
        variance=np.where(is_gap, _VARIANCE_OF_A_GAP, _LEAST_VARIANCE + _LEAST_CHANCE / expected),
        errors=errors,
        offset=np.log1p(-context.usual_undercount) - loss,
    )


def census_names(rows: pd.DataFrame, censuses: np.ndarray) -> pd.Series:
    """By census, how the names of its own parts end: its year, and a letter if that is taken."""
    years = rows["year"].groupby(censuses).min().astype(int)
    earlier = years.groupby(years).cumcount()
    return years.astype(str) + earlier.map(lambda count: "b" * count)


def _between_censuses(part: Part, years: np.ndarray) -> np.ndarray:
    """A part's covariance over censuses, whose `years` are counted from their mean."""
    correlation = np.eye(len(years)) if part.years is None else autoregressive(years, part.years)
    size = np.exp(np.clip(-years / (part.fading or np.inf), -_MOST_FADING, _MOST_FADING))
    return correlation * np.outer(size, size)


def _over_ages(parts: Mapping[str, Part], ages: np.ndarray) -> Iterator[tuple[str, np.ndarray]]:
    """Each error part's covariance over single ages."""

    def scaled(factor: np.ndarray, correlation: np.ndarray) -> np.ndarray:
        return np.outer(factor, factor) * correlation

    def past(age: int) -> np.ndarray:
        return np.maximum(ages - age, 0) / 30

    apart = ages[:, None] - ages
    digits = ((apart % 10 == 0) - 0.1 + (apart % 5 == 0) - 0.2) / 1.7
    young_adults = np.exp(-(((ages - 25) / 8) ** 2) / 2)
    heaping = np.minimum(0.2 + ages / 40, 1.8)

    def lasting(name: str) -> np.ndarray:
        return autoregressive(ages, parts[name].ages)

    def bell(name: str) -> np.ndarray:
        return np.exp(-(distances(ages, parts[name].ages) ** 2) / 2)

    yield "level", np.ones(apart.shape)
    yield "coverage", np.ones(apart.shape)
    yield "coverage_sex", np.ones(apart.shape)
    yield "children", scaled(np.exp(-ages / 4), lasting("children"))
    yield "overstatement", scaled(past(50), bell("overstatement"))
    yield "exaggeration", scaled(np.minimum(past(50), 4 / 3) ** 2, bell("exaggeration"))
    yield "oldest", scaled(np.clip((ages - 80) / 8, 0, 1.5) ** 2, lasting("oldest"))
    most_missed = 1 + 1.5 * np.exp(-ages / 4) + young_adults + past(55)
    yield "smooth", scaled(most_missed, matern(ages, parts["smooth"].ages))
    yield "heaping", scaled(heaping, lasting("heaping") * digits)
    yield "heaping_even", scaled(np.clip((ages - 1) / 3, 0, 1), digits)
    yield "heaping_sex", scaled(heaping, lasting("heaping_sex") * digits)
    yield "rough", lasting("rough")
    yield "noise", np.diag((1 + np.exp(-ages / 2) + past(40)) ** 2)
    yield "misfit", 1 + _MISFIT_BY_AGE**2 * matern(ages, parts["misfit"].ages)
    yield "disorder", scaled(1 + past(40), lasting("disorder"))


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
