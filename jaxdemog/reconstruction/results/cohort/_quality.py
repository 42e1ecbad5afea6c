"""Counted against true: censuses row by row, their faults, and the completeness of registration."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...inputs import Inputs
from ...models import CohortModel
from ...sources import CENSUS
from ...specification import age_ends
from .._labels import Scale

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


def comparisons(inputs: Inputs, model: CohortModel) -> Iterator[Comparison]:
    labels = model.labels
    census = labels[labels["source"] == CENSUS.name]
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

    deaths = labels[labels["source"] == "deaths"]
    if len(deaths) and not inputs.settings.model.deaths_complete:
        for (start, end), rows in deaths.groupby(["year_start", "year_end"]):
            for sex, of_sex in _by_sex(rows):
                label = {"year_start": [start], "year_end": end, "sex": sex}
                formula = _ratio(of_sex, np.ones(len(of_sex)))
                numbers = of_sex.index.to_numpy()
                yield Comparison("completeness", pd.DataFrame(label), numbers, formula)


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
