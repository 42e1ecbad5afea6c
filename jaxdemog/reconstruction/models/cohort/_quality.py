"""Counted against true: censuses row by row, their faults, and the completeness of registration."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from ....laplace import LinearisedFit
from ...sources import CENSUS, without_repeats
from ...sources.cohort import is_total
from ...specification import age_ends
from .._inputs import Inputs
from .._labels import Scale
from .._tabulate import limits
from ._rows import Rows

_LOG_STEP = 1e-6
_CENSUS_TABLES = {
    "censuses": ["year", "sex", "age_start", "age_end", "counted"],
    "census_quality": ["year", "sex", "indicator"],
}
_WHIPPLE_AGES = 23, 63
_OLD_AGE = 70
# As in Myers' blended index, weights rise over ten ages and fall over ten. Every last digit then
# has the same mean age, so that a trend in coverage over age does not pass for heaping.
_BLENDING = {9.5: 0, 19.5: 1, 69.5: 1, 79.5: 0}
_GROUP = 5

Formula = Callable[[np.ndarray], np.ndarray]


class Comparison(NamedTuple):
    """Some rows of a table, as a function of the true values of some observations.

    Attributes:
        rows: The numbers of those observations.
        formula: From `[..., rows]` to `[..., labels]`.
    """

    table: str
    labels: pd.DataFrame
    rows: np.ndarray
    formula: Formula
    scale: Scale = "log"


def compared_tables(
    inputs: Inputs, rows: Rows, fit: LinearisedFit, true: np.ndarray, quantile: float
) -> dict[str, pd.DataFrame]:
    """The tables of `comparisons`, given each row's true value. Those of censuses may be empty."""
    compared, pieces = list(comparisons(inputs, rows)), defaultdict(list)
    for each, error in zip(compared, _std_errors(compared, rows, true, fit), strict=False):
        estimate = each.formula(true[each.rows])
        lower, upper = limits(estimate, quantile * error, each.scale)
        pieces[each.table].append(each.labels.assign(estimate=estimate, lower=lower, upper=upper))
    empty = {
        name: pd.DataFrame(columns=[*labels, "estimate", "lower", "upper"], dtype=float)
        for name, labels in _CENSUS_TABLES.items()
    }
    return empty | {name: pd.concat(each, ignore_index=True) for name, each in pieces.items()}


def _std_errors(
    compared: list[Comparison], rows: Rows, true: np.ndarray, fit: LinearisedFit
) -> list[np.ndarray]:
    """The delta method, through the logs of the rows' true values."""
    ends = np.cumsum([0, *(len(each.labels) for each in compared)])[1:]
    if fit.uncertainty == "none" or not compared:
        return [np.full(len(each.labels), np.nan) for each in compared]
    slopes = np.zeros((ends[-1], len(true)))
    for each, own in zip(compared, np.split(slopes, ends[:-1]), strict=True):
        at, moves = true[each.rows], np.exp(_LOG_STEP * np.eye(len(each.rows)))
        own[:, each.rows] = (each.formula(at * moves) - each.formula(at / moves)).T / (
            2 * _LOG_STEP
        )
    truth = rows.readings._replace(undercounted=0 * rows.readings.undercounted)
    return np.split(np.asarray(fit.predict(truth, slopes).std_error), ends[:-1])


def comparisons(inputs: Inputs, rows: Rows) -> Iterator[Comparison]:
    model, used = inputs.settings.model, inputs.observations.rows
    if CENSUS.name in used:
        yield from _of_censuses(inputs, rows.of(CENSUS.name))
    if "deaths" in used and not model.deaths_complete:
        deaths = rows.of("deaths")
        middles = (deaths[["period_start"]].to_numpy() + deaths[["period_end"]].to_numpy()) / 2
        opens, closes = deaths[~is_total(deaths)][["period_start", "period_end"]].to_numpy().T
        also_by_age = is_total(deaths) & ((opens < middles) & (middles < closes)).any(axis=1)
        yield from _completeness("completeness", deaths[~also_by_age])
    if "births" in used and not model.births_complete:
        births = without_repeats(rows.of("births"))
        yield from _completeness("birth_completeness", births.assign(age_start=0, age_end=np.nan))


def _completeness(table: str, events: pd.DataFrame) -> Iterator[Comparison]:
    """Single years are taken five at a time, as one alone may fall unevenly in the model's."""
    by_fives = is_total(events) & (events["year_end"] - events["year_start"] < _GROUP)
    band = events["year_start"] // _GROUP * _GROUP
    windows = [events[name].mask(by_fives, band) for name in ("year_start", "year_end")]
    for _, rows in events.groupby(windows):
        years = {"year_start": [rows["year_start"].min()], "year_end": rows["year_end"].max()}
        for sex, of_sex in _by_sex(rows):
            label = pd.DataFrame(years | {"sex": sex})
            formula = _ratio(of_sex, np.ones(len(of_sex)))
            yield Comparison(table, label, of_sex.index.to_numpy(), formula)


def _of_censuses(inputs: Inputs, census: pd.DataFrame) -> Iterator[Comparison]:
    columns = ["year", "sex", "age_start", "age_end", "observed"]
    counts = census[columns + ["held_out"] * ("held_out" in census)]
    counts = counts.rename(columns={"observed": "counted"}).infer_objects()
    yield Comparison("censuses", counts, census.index.to_numpy(), np.positive)

    for _, rows in census.groupby(CENSUS.numbers(census, inputs.grid)):
        for sex, of_sex in _by_sex(rows):
            for indicator, formula, scale in _faults(of_sex):
                label = {"year": [rows["year"].min()], "sex": sex, "indicator": indicator}
                numbers = of_sex.index.to_numpy()
                yield Comparison("census_quality", pd.DataFrame(label), numbers, formula, scale)


def _by_sex(rows: pd.DataFrame) -> Iterator[tuple[str, pd.DataFrame]]:
    sexes = set(rows["sex"])
    for sex in sorted(sexes - {"both"}):
        yield sex, rows[rows["sex"] == sex]
    if "both" in sexes or len(sexes) > 1:
        yield "both", rows


def _faults(rows: pd.DataFrame) -> Iterator[tuple[str, Formula, Scale]]:
    """Those that a census's ages can show. Each compares with the true sizes of the cohorts."""
    starts, ends = rows["age_start"].to_numpy(), age_ends(rows)
    everyone = np.ones(len(rows))
    yield "coverage", _ratio(rows, everyone), "log"

    blend = np.interp((starts + ends) / 2 - 0.5, list(_BLENDING), list(_BLENDING.values()))
    widths = np.unique((ends - starts)[blend > 0])
    reaches = starts.min() <= min(_BLENDING) + _GROUP and ends.max() >= _OLD_AGE
    if reaches and widths.tolist() in ([1], [_GROUP]):
        digits = np.unique(starts[blend > 0] % 10)
        yield "heaping", _misplaced(rows, blend * (starts % 10 == digits[:, None])), "share"

    adults = (_WHIPPLE_AGES[0] <= starts) & (ends <= _WHIPPLE_AGES[1])
    if np.isin(np.arange(*_WHIPPLE_AGES), starts[adults & (ends - starts == 1)]).all():
        round_ages = adults & (starts % _GROUP == 0)
        yield "whipple", _relative(rows, 100, round_ages, adults), "log"

    if _OLD_AGE in starts and np.isinf(ends).any():
        yield "exaggeration", _relative(rows, 1, starts >= _OLD_AGE, everyone), "log"


def _ratio(rows: pd.DataFrame, weights: np.ndarray) -> Formula:
    counted = weights @ rows["observed"].to_numpy()
    return lambda true: counted / (true @ weights[:, None])


def _relative(rows: pd.DataFrame, scale: float, some: np.ndarray, among: np.ndarray) -> Formula:
    """Counted over true in some rows, against the same in more of them."""
    of_some, of_all = (_ratio(rows, each.astype(float)) for each in (some, among))
    return lambda true: scale * of_some(true) / of_all(true)


def _misplaced(rows: pd.DataFrame, by_digit: np.ndarray) -> Formula:
    """The share of people whose last digit would have to change to give the true shares."""

    def shares(counts: np.ndarray) -> np.ndarray:
        sums = counts @ by_digit.T
        return sums / sums.sum(axis=-1, keepdims=True)

    counted = shares(rows["observed"].to_numpy())
    return lambda true: np.abs(counted - shares(true)).sum(axis=-1, keepdims=True) / 2
