"""Refusing a table of something else, by what it says or by what its numbers look like.

The bounds are far outside those of any real population. The hint `trust` overrules them all.
"""

import re
from typing import NoReturn

import numpy as np
import pandas as pd

from jaxdemog._errors import InputError
from jaxdemog.tables._kinds import EVENTS, UNCERTAINTY
from jaxdemog.tables.layout._cells import Cells
from jaxdemog.tables.layout._scan import Scan
from jaxdemog.tables.meaning._codes import spelt_out
from jaxdemog.tables.meaning._quantities import (
    COUNTS,
    OTHER_COUNTS,
    is_relative,
    mismatch,
    quantities_in,
    speaks_against,
    speaks_for,
)
from jaxdemog.tables.meaning._text import fold, quote
from jaxdemog.tables.meaning._units import fraction_in
from jaxdemog.tables.meaning._words import either, mentions
from jaxdemog.tables.rows._estimates import is_whole
from jaxdemog.tables.rows._values import stated_units

_LARGEST_RATE = 1.5  # Per 1. Larger numbers may be counts.
_HIGHEST_FERTILITY_PER_1000 = 700
_HIGHEST_CRUDE_RATE = 1000  # Per 1,000.
_FEW_EVENTS = 50  # Whole numbers below this may be rounded rates.
_PARTS = {
    "births": {"only_some_births"},
    "deaths": {"only_some_deaths"},
    "count": {"only_some_people"},
    "rate": {"another_measure_of_fertility"},
}
# More than India has.
_MOST_THOUSANDS = {"count": 2e6, **dict.fromkeys(EVENTS, 30_000)}
_AGE_CODES = range(7, 26)  # How many age groups a table has.
_YOUNGEST_MOTHER = 10
_LEAST_RISE = 1.5  # Death rates rise by more than this over the fertile ages.
_HIGHEST_TOTAL_FERTILITY = 15
_ROUNDING_OF_SHARES = 0.005
_FEWEST_SHARES = 3
# Deaths outnumber those of the young by far more than this, and Monaco's old by about two.
_MOST_OLD_PER_YOUNG = 8
_FEWEST_FOR_A_SHAPE = 500  # People in the largest group.


def check_labels(numbers: dict[str, np.ndarray], cells: Cells, scan: Scan) -> None:
    """The headings speak first, then any column of indicators, and then the titles."""
    layout, hints = scan.layout, scan.hints
    numbers = {role: values for role, values in numbers.items() if role not in UNCERTAINTY}
    if hints.trust or len(numbers) > 1:
        return
    ((role, values),) = numbers.items()
    _check_direction(role, cells, scan)
    headings = list(dict.fromkeys(spelt_out(column.heading) for column in layout.values))
    if layout.kind.additive:
        _check_not_rates(values, role, headings, cells, scan)
    # Whoever names the column has looked past the titles.
    named = hints.values or role in hints.columns
    titles = [] if named else [*layout.titles, scan.grid.sheet]
    if role == "net_migrants" and not named:  # Only here is a file's name evidence enough.
        titles += (
            [hints.file.stem]
            if mentions(hints.file.stem, "quantity.migration_in_one_direction")
            else []
        )
    has_units = hints.units is not None
    for texts in (headings, cells.indicators, titles):
        if any(speaks_for(text, role) for text in texts):
            # "Migrants" may still be those who left, and "Deaths" those of infants.
            for text in titles if texts is headings and not _is_balance(texts) else []:
                if others := speaks_against(text, role) & _narrower(role, scan):
                    _refuse(cells, f"{quote(text)} says that it holds {mismatch(others, role)}")
            return
        has_units |= any("rate" in quantities_in(text) for text in texts)
        for text in texts:
            others = speaks_against(text, role)
            if not layout.kind.additive and (has_units or not (values > _LARGEST_RATE).any()):
                others -= COUNTS
            elif layout.kind.additive and texts is titles and not _has_fractions(values):
                others &= OTHER_COUNTS
            if others:
                _refuse(cells, f"{quote(text)} says that it holds {mismatch(others, role)}")


def _is_balance(headings: list[str]) -> bool:
    return any(mentions(text.replace("_", " "), "quantity.a_balance") for text in headings)


def _narrower(role: str, scan: Scan) -> set[str]:
    """The quantities that a heading of this role may stand for without saying so."""
    if role == "net_migrants":
        return {"migration_in_one_direction"}
    return set() if scan.layout.has("age") else _PARTS.get(role, set())


def _check_not_rates(
    values: np.ndarray, role: str, headings: list[str], cells: Cells, scan: Scan
) -> None:
    """A title may speak of both counts and rates, so it needs the numbers on its side."""
    values = np.abs(values[~np.isnan(values)])
    largest = values.max(initial=0)
    may_be_rates = largest < (_HIGHEST_CRUDE_RATE if _has_fractions(values) else _FEW_EVENTS)
    may_be_rates &= not stated_units(role, cells, scan) and (
        role in EVENTS or not scan.layout.has("age")
    )
    titles = [*scan.layout.titles, scan.grid.sheet] if may_be_rates else []
    for text in (*cells.indicators, *headings[:1], *titles):
        if fraction_in(text) or (may_be_rates and is_relative(text)):
            what = "shares" if fraction_in(text) == 1e-2 else "rates"
            named = speaks_against(text, role)
            what = mismatch(named, role) if named else f"{what}, not counts"
            _refuse(cells, f"{quote(text)} says that it holds {what}")


def _check_direction(role: str, cells: Cells, scan: Scan) -> None:
    for text in [scan.layout.values[0].heading, *cells.context] if role == "srb" else []:
        girls, per, boys = (either(name) for name in ("sex.female", "unit.per", "sex.male"))
        if re.search(rf"{girls}( \w+)? {per} [\w,. ]*?{boys}", fold(text)):
            _refuse(cells, f"{quote(text)} says that it holds girls per boy, not boys per girl")


def check_totals(rows: pd.DataFrame, cells: Cells, scan: Scan) -> None:
    """Tell shares and counts from what is wanted, by the numbers as they were written."""
    kind, hints = scan.layout.kind, scan.hints
    role = kind.values[0]
    if not hints.trust and role in _MOST_THOUSANDS and not rows.empty:
        _check_fractions_of_people(rows, role, cells, scan)
    if hints.trust or isinstance(hints.units, float) or role not in ("rate", "count") or rows.empty:
        return
    values = rows[role].to_numpy()
    stated = stated_units(role, cells, scan)
    if role == "count" and stated:
        return
    captions = [scan.layout.values[0].heading, *cells.context]
    says_so = any(mentions(t, "unit.share") or fraction_in(t) == 1e-2 for t in captions)
    if role == "rate" or says_so or _has_fractions(values):
        _check_shares(rows, role, says_so, cells)
    is_small = values.max() < _LARGEST_RATE and len(values) >= _FEWEST_SHARES
    if role == "count" and is_small and _has_fractions(values):
        _refuse(cells, f"its largest number is {values.max():g}, so it holds rates, not people")
    is_large = np.quantile(values, 0.9) > _HIGHEST_FERTILITY_PER_1000
    if (
        role == "rate"
        and is_large
        and (not stated or stated[0] >= 1e-3)
        and not _has_fractions(values)
    ):
        _refuse(
            cells, f"it has whole numbers up to {values.max():,.0f}. These are counts, not rates"
        )


def _check_fractions_of_people(rows: pd.DataFrame, role: str, cells: Cells, scan: Scan) -> None:
    """Totals with a few decimals are in thousands, or are rates. A model's have more decimals."""
    values = rows[role].to_numpy() if role in rows and is_whole(rows).all() else np.zeros(1)
    values = values[~np.isnan(values)]
    are_rounded = np.allclose(values, values.round(3), rtol=0, atol=1e-9)
    are_fractions = 2 * (np.abs(values - values.round()) > 1e-4).sum() > len(values)
    largest = np.abs(values).max(initial=0)
    is_small = largest < (
        _MOST_THOUSANDS[role] if are_rounded else _HIGHEST_CRUDE_RATE * (role == "count")
    )
    if are_fractions and is_small and not stated_units(role, cells, scan):
        raise InputError(
            f"{cells.file}: it has fractions of people, such as {values[values % 1 > 0][0]:g}. If "
            'these are not rates, set units = "thousands", or "persons".'
        )


def check_ages(starts: np.ndarray, cells: Cells, scan: Scan) -> None:
    """Tell the codes of age groups, such as 1 to 18, from ages that are plain numbers."""
    layout, ages = scan.layout, np.unique(starts)
    if scan.hints.trust or "age" not in layout.keys or not len(ages) or ages[0] > 1:
        return
    heading = layout.headings[layout.keys["age"]]
    are_of_mothers = layout.kind.values[0] in ("rate", "births")
    may_be_codes = ages[0] == 1 or "age" in scan.hints.columns or mentions(heading, "age.group")
    are_few = len(ages) in _AGE_CODES and ages[-1] <= len(ages)
    if (are_few and may_be_codes) or (are_of_mothers and 0 < ages[-1] < _YOUNGEST_MOTHER):
        _refuse(
            cells,
            f"{quote(heading)} runs from {ages[0]:g} to {ages[-1]:g}, so it holds the codes of "
            "groups, not ages",
            "Name a column of their labels with `columns`, or write the labels, such as 5-9",
        )


def _check_shares(rows: pd.DataFrame, role: str, says_so: bool, cells: Cells) -> None:
    period = "year" if "year" in rows else "year_start"
    if role == "rate" and not _spans(rows, 20, 40):
        return
    each_sex = [[period, "sex"]] if "sex" in rows else []
    together = rows[rows["sex"] != "both"] if "sex" in rows else rows
    for table, keys in [(together, [period]), *((rows, keys) for keys in each_sex)]:
        series = table.groupby(keys, dropna=False)[role]
        sums = series.sum()
        if not len(sums) or series.size().min() < _FEWEST_SHARES:
            continue
        # Real rates too may sum to 1, but not those of several different schedules.
        is_sure = says_so or role == "count" or series.max().nunique() > 2
        for whole in (100, 1) if is_sure else (100,):
            if np.allclose(sums, whole, rtol=_ROUNDING_OF_SHARES):
                wanted = "rates" if role == "rate" else "people"
                _refuse(cells, f"each period sums to {whole}, so these are shares, not {wanted}")


def check_shape(rows: pd.DataFrame, cells: Cells, scan: Scan) -> None:
    """Whether the numbers, in plain units, run over age as this kind's can."""
    role = scan.layout.kind.values[0]
    rows = rows[~is_whole(rows)] if role in _SHAPES else rows
    if role in _SHAPES and len(rows) and not scan.hints.trust and (fault := _SHAPES[role](rows)):
        _refuse(cells, fault)


def _fertility_fault(rows: pd.DataFrame) -> str | None:
    widths = (rows["age_end"] - rows["age_start"]).fillna(1)
    schedules = rows.assign(children=rows["rate"] * widths).drop_duplicates(
        ["year_start", "age_start"]
    )
    total = schedules.groupby("year_start")["children"].sum().median()
    if total > _HIGHEST_TOTAL_FERTILITY:
        return f"its rates would give {total:.0f} children per woman, so they are not fertility"
    by_age = rows.groupby("age_start")["rate"].median()
    steadily = (by_age.diff().dropna() > 0).all() and by_age.max() > _LEAST_RISE * by_age.min()
    rises = steadily or _at(rows, "rate", 60, 120) > _at(rows, "rate", 20, 35)
    if rises and _spans(rows, 20, 50):
        return "its rates rise with age to the end, as mortality does and fertility does not"
    return None


def _mortality_fault(rows: pd.DataFrame) -> str | None:
    young, old, oldest = (_at(rows, "mx", *ages) for ages in ((5, 30), (60, 80), (90, 100)))
    if old < young / 2 or oldest < old / 2:
        return "its numbers fall in old age, so they are not death rates"
    is_open = rows["age_end"].isna()
    before = rows["mx"][rows["age_end"].isin(rows["age_start"][is_open])]
    if is_open.any() and (rows["mx"][is_open] == 1).all() and before.between(0.5, 1).any():
        return "it ends at exactly 1, so it holds probabilities of dying, not death rates"
    return None


def _population_fault(rows: pd.DataFrame) -> str | None:
    yearly = rows.assign(count=rows["count"] / (rows["age_end"] - rows["age_start"]))
    young, old = (_at(yearly, "count", *ages) for ages in ((5, 25), (65, 85)))
    if old > _MOST_OLD_PER_YOUNG * young and rows["count"].max() > _FEWEST_FOR_A_SHAPE:
        return "its old outnumber its young as among deaths, and not among the living"
    return None


_SHAPES = {"rate": _fertility_fault, "mx": _mortality_fault, "count": _population_fault}


def _at(rows: pd.DataFrame, role: str, first: int, end: int) -> float:
    """The median in the groups that start at some ages, or NaN."""
    values = rows[role].to_numpy()[rows["age_start"].between(first, end, "left").to_numpy()]
    values = values[~np.isnan(values)]
    return float(np.median(values)) if len(values) else np.nan


def _spans(rows: pd.DataFrame, first: int, end: int) -> bool:
    return rows["age_start"].min() <= first and rows["age_start"].max() >= end - 5


def _has_fractions(values: np.ndarray) -> bool:
    return bool((values % 1 > 0).any())


def _refuse(cells: Cells, cause: str, advice: str = "Give the right table") -> NoReturn:
    raise InputError(f"{cells.file}: {cause}. {advice}. Only if it is right, set trust = true.")
