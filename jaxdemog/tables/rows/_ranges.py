"""From labels to ranges of ages, which include their start and exclude their end."""

import math

import numpy as np
import pandas as pd

from jaxdemog._errors import InputError
from jaxdemog.tables._kinds import Kind
from jaxdemog.tables._source import Cell
from jaxdemog.tables.layout._cells import Cells
from jaxdemog.tables.meaning._labels import OLDEST_AGE, Span, read_age
from jaxdemog.tables.meaning._numbers import read_number
from jaxdemog.tables.meaning._text import fold, is_missing, listed, quote

BAD = Span("bad")
# Below this age, a table that stops is taken to be cut short rather than to end in an open group.
YOUNGEST_OPEN_AGE = 60
_NEVER_OPEN = ("fertility", "fertility_estimates", "siblings")


def spread(codes: np.ndarray, spans: list[Span]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each row's form, start and end."""
    forms, starts, ends = zip(*spans, strict=True)
    return np.array(forms)[codes], np.array(starts, float)[codes], np.array(ends, float)[codes]


def read_ages(cells: Cells, name: str, kind: Kind) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The form, start and end of each row's "age" or "tips". A plain number is one year wide."""
    columns = cells.columns
    if f"{name}_start" in columns and (f"{name}_end" in columns or f"{name}_width" in columns):
        forms, start, end = _from_two_columns(cells, name)
    else:
        codes, spans = cells.read(name if name in columns else f"{name}_start", read_age, BAD)
        forms, start, end = spread(codes, _settle(spans, cells, kind))
    cells.flag(
        end <= start, lambda at: f"{name}_end {end[at]:g} is not above {name}_start {start[at]:g}"
    )
    if kind.name != "curve":
        cells.flag((start % 1 > 0) | (end % 1 > 0), lambda _: f"{name} is not in whole years")
    return forms, start, end


def _from_two_columns(cells: Cells, name: str) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    forms, start, _ = spread(*cells.read(f"{name}_start", read_age, BAD))
    labelled = ~np.isin(forms, ("plain", "exact", "total", "unstated", "bad"))
    cells.flag(
        labelled,
        lambda at: f"{name}_start {quote(cells.columns[f'{name}_start'][at])} is not a number",
    )
    role = f"{name}_end" if f"{name}_end" in cells.columns else f"{name}_width"
    codes, ends = cells.read(role, _read_end, math.nan)
    end = np.array(ends)[codes] + (start if role.endswith("width") else 0 * start)
    if role.endswith("end") and ends_are_included(start, end):
        cells.notes.append(f"{role} was read as inclusive, since each next group starts one later.")
        end += 1
    return np.where(forms == "plain", "exact", forms), start, end


def _read_end(cell: Cell) -> float:
    """An end or a width, which is NaN for the open group."""
    if is_missing(cell) or fold(cell) in ("+", "inf", "infinity", "open", "total"):
        return math.nan
    number = read_number(cell, "," if "," in str(cell) else ".")
    return math.nan if number == -1 or number > OLDEST_AGE else number


def ends_are_included(start: np.ndarray, end: np.ndarray) -> bool:
    """Whether two columns run 0 to 4, 5 to 9 rather than 0 to 5, 5 to 10."""
    closed = np.isfinite(start + end)
    starts, ends = set(start[np.isfinite(start)].tolist()), set(end[closed].tolist())
    inner = {last for last in ends if last < max(starts)}
    meets = any(last in starts for last in set(end[closed & (end > start)].tolist()))
    one_wide = (end - start)[closed] == 1
    return (
        bool(inner)
        and not meets
        and not one_wide.all()
        and all(last + 1 in starts for last in inner)
    )


def touch_each_other(spans: list[Span]) -> bool | None:
    """Whether ranges are written 0-5, 5-10 (True) or 0-4, 5-9 (False), if they show it."""
    starts = {span.start for span in spans if span.form not in ("plain", "total", "unstated")}
    ends = [
        span.end for span in spans if span.form in ("range", "spoilt") and span.end > span.start
    ]
    if any(end + 1 in starts and end not in starts for end in ends):
        return False
    return True if any(end in starts for end in ends) else None


def _settle(spans: list[Span], cells: Cells, kind: Kind) -> list[Span]:
    """Give each age label its range, in the light of the others."""
    touch = touch_each_other(spans)
    if touch:
        cells.notes.append("Groups such as 0-5 and 5-10 were read as excluding their last number.")
    if spoilt := sorted({f"{s.start:g}-{s.end:g}" for s in spans if s.form == "spoilt"}):
        cells.notes.append(f"Dates among the ages were read as the groups {', '.join(spoilt)}.")
    starts = [span.start for span in spans if not math.isnan(span.start)]
    last_ages = {
        span.start if span.form == "plain" else span.end - bool(touch)
        for span in spans
        if span.form in ("plain", "range")
    }

    def settle(span: Span) -> Span:
        form, start, end = span
        if form in ("range", "spoilt"):
            infants = (start, end) == (0, 1) and any(
                s[:2] in (("range", 1), ("spoilt", 1)) for s in spans
            )
            return Span("range", start, end if touch or infants else end + 1)
        if form == "over":
            return Span("exact", start + (start in last_ages))
        if form == "under" and kind.values[0] == "rate":  # fertility of the group just below
            return Span("under", max(end - 5, 0), end)
        if form == "dash" and start == max(starts):
            return Span("exact", start)
        if form == "dash" and start == min(starts) and kind.measure == "people":
            return Span("plain" if start == 0 else "under", 0, start + 1)
        return Span("plain", start, start + 1) if form in ("plain", "dash") else span

    return [settle(span) for span in spans]


def widen_plain_ages(rows: pd.DataFrame, forms: np.ndarray, kind: Kind, notes: list[str]) -> None:
    """Read ages 0, 1, 5, 10 as the starts of groups, and find an open group that has no sign."""
    plain = forms == "plain"
    if not plain.any():
        return
    start, end = rows["age_start"].to_numpy(), rows["age_end"].to_numpy(copy=True)
    series = rows["survey" if "survey" in rows else "year" if "year" in rows else "year_start"]
    codes = pd.factorize(series, use_na_sentinel=False)[0]
    found = set()
    for code in np.unique(codes[plain]):
        mine = (codes == code) & plain
        ages = np.unique(start[mine])
        oldest = mine & (start == np.nanmax(start[codes == code]))
        may_be_open = ages[-1] >= YOUNGEST_OPEN_AGE and kind.name not in _NEVER_OPEN
        fives = ages[ages != 1]
        if len(fives) > 1 and not (fives % 5).any() and "range" not in forms[codes == code]:
            width = np.gcd.reduce(np.diff(fives).astype(int))
            end[mine] = np.where(start[mine] == 1, width, start[mine] + width)
            end[mine & (start == 0) & (1 in ages)] = 1
            found.add(f"Ages were read as the starts of groups of {width} years.")
        elif kind.measure == "people":
            count = rows["count"].to_numpy()
            may_be_open &= count[oldest].sum() > 2 * count[mine & (start == ages[-1] - 1)].sum() > 0
        else:
            may_be_open = False
        if may_be_open and oldest.any() and "open" not in forms[codes == code]:
            end[oldest] = np.nan
            found.add(f"The last age, {ages[-1]:g}, was read as the open group.")
    rows["age_end"] = end
    notes.extend(sorted(found))


def place_open_groups(rows: pd.DataFrame, forms: np.ndarray, cells: Cells) -> None:
    """An open group without an age, such as Eurostat's, starts where the closed ones end."""
    keys = [rows[key] for key in ("survey", "year", "year_start", "sex") if key in rows]
    ends = rows["age_end"].groupby(keys, dropna=False).transform("max")
    is_open = forms == "open"
    for row in rows["row"][is_open & ends.isna()][:1]:
        raise InputError(f"{cells.file}, row {row}: the open group has no other ages to follow.")
    rows["age_start"] = rows["age_start"].mask(is_open, ends)
    starts = listed([f"{start:g}+" for start in np.unique(ends[is_open])])
    cells.notes.append(f"The open group starts where the others end: {starts}.")
