"""From labels to dates, and to periods that include their start and exclude their end."""

import calendar
import datetime
import math
import re
from functools import partial

import numpy as np
import pandas as pd

from jaxdemog._errors import InputError
from jaxdemog.tables._source import Cell, TableFile
from jaxdemog.tables.layout._cells import Cells, each
from jaxdemog.tables.layout._scan import Scan
from jaxdemog.tables.meaning._labels import Span, read_time, reads_as
from jaxdemog.tables.meaning._numbers import read_number
from jaxdemog.tables.meaning._text import clean, quote
from jaxdemog.tables.meaning._times import (
    is_yearly_average,
    months_of_shift,
    years_before_survey,
    years_of_survey,
)
from jaxdemog.tables.meaning._words import mentions
from jaxdemog.tables.rows._ranges import BAD, ends_are_included, spread, touch_each_other

Periods = tuple[np.ndarray, np.ndarray]

_SPREADSHEETS_DAY_ZERO = datetime.date(1899, 12, 30)
_SERIAL_DAYS = range(10_000, 60_000)
_MISTYPED_YEARS = range(19_000, 21_000)  # Such as 20111.
# The years before a DHS or a MICS that its published rates cover.
_USUAL_RECALL = {"fertility_estimates": 3, "child_mortality": 5}


def _read_times(cells: Cells, role: str, hints: TableFile) -> tuple[np.ndarray, list[Span]]:
    """Read a column of times, whose other dates may show whether the day comes first."""
    _convert_serial_days(cells, role)
    distinct = pd.unique(cells.columns[role])
    # Alone, 2001-06 may be a period. Beside 2002-06, it is June.
    months = {re.sub(r"^\d{4}-(?=0[1-9]$|1[0-2]$)", "", str(cell)) for cell in distinct}
    if len(months) == 1 < len(distinct) and len(months.pop()) == 2:
        cells.columns[role] = cells.columns[role] + "-15"
    orders = [
        order
        for order in ("dmy", "mdy")
        if all(
            reads_as(partial(read_time, order=order), cell)
            for cell in distinct
            if "/" in str(cell) or "-" in str(cell)
        )  # type: ignore[arg-type]
    ]
    order = hints.date_order or (orders[0] if len(orders) == 1 else None)
    return cells.read(role, partial(read_time, order=order), BAD)  # type: ignore[arg-type]


def _convert_serial_days(cells: Cells, role: str) -> None:
    """A spreadsheet may save a date as its number of days since 1900."""

    def date(cell: Cell) -> Cell:
        days = int(text) if re.fullmatch("[0-9]{5}", text := clean(cell)) else 0
        if days not in _SERIAL_DAYS or (role == "year" and days in _MISTYPED_YEARS):
            return cell
        return str(_SPREADSHEETS_DAY_ZERO + datetime.timedelta(days))

    written = cells.columns[role]
    cells.columns[role] = dates = each(written, date, object)
    for at in np.flatnonzero(dates != written)[:1]:
        cells.notes.append(f"{clean(written[at])} was read as a spreadsheet's date, {dates[at]}.")


def _year_role(cells: Cells) -> str:
    return next(role for role in ("year", "date", "year_start") if role in cells.columns)


def read_moments(cells: Cells, hints: TableFile) -> dict[str, np.ndarray]:
    """The `year` of each row, and whether it is `dated` within the year."""
    role = _year_role(cells)
    forms, year, _ = spread(*_read_times(cells, role, hints))
    cells.flag(
        forms == "range",
        lambda at: f"{quote(cells.columns[role][at])} is a period, not a year or a date",
    )
    if role == "year" and "date" in cells.columns:
        _convert_serial_days(cells, "date")
        dates = cells.columns["date"]
        # A date of another year is that of publication or download.
        own = each(dates, _year_of, float) // 1 == year
        cells.columns["date"] = np.where(own, dates, cells.columns["year"])
        forms, year, _ = spread(*_read_times(cells, "date", hints))
    return {"year": year, "dated": (forms == "date") | (year % 1 > 0)}


def _year_of(cell: Cell) -> float:
    for order in ("dmy", "mdy"):
        if reads_as(partial(read_time, order=order), cell):  # type: ignore[arg-type]
            return read_time(cell, order).start  # type: ignore[arg-type]
    return math.nan


def read_periods(cells: Cells, scan: Scan) -> dict[str, np.ndarray]:
    """The `year_start` and `year_end` of each row, and whether it is `windowed` by the file."""
    kind, hints = scan.layout.kind, scan.hints
    windowed = np.ones(len(cells.rows), bool)
    if scan.layout.by_survey:
        start, end = _survey_periods(cells, scan)
    elif "year_start" in cells.columns and "year_end" in cells.columns:
        _, start, _ = spread(*_read_times(cells, "year_start", hints))
        forms, end, _ = spread(*_read_times(cells, "year_end", hints))
        last_day = (forms == "date") & (end % 1 > 364 / 365 - 1e-9)
        end = np.where(last_day, np.ceil(end), end)
        if "tips" not in kind.dimensions and not kind.estimates and ends_are_included(start, end):
            cells.notes.append(
                "year_end was read as inclusive, since each next period starts one later."
            )
            end += 1
    else:
        role = "date" if kind.estimates and "date" in cells.columns else _year_role(cells)
        codes, spans = _read_times(cells, role, hints)
        written = spread(codes, spans)
        if kind.estimates:
            spans = _as_moments(spans)
        forms, start, end = spread(codes, _settle_periods(spans, cells.notes))
        if shifted := _other_years(cells, scan, written, (start, end)):
            start, end = shifted
        else:
            windowed = (forms == "range") | kind.calendar
        if "year_width" in cells.columns:
            start, end = _widened(cells, (start, end))
    cells.flag(
        end <= start, lambda at: f"year_end {end[at]:g} is not above year_start {start[at]:g}"
    )
    return {"year_start": start, "year_end": end, "windowed": windowed}


def _captions(cells: Cells, scan: Scan) -> list[str]:
    return [scan.layout.values[0].heading, *cells.context, *cells.asides]


def _other_years(
    cells: Cells, scan: Scan, written: tuple[np.ndarray, ...], periods: Periods
) -> Periods | None:
    """The periods, if the table's years do not end with December."""
    (forms, labelled, _), (start, end), hints = written, periods, scan.hints
    labels = [clean(cell) for cell in pd.unique(cells.columns[_year_role(cells)])[:1]]
    captions = [] if hints.trust else [*_captions(cells, scan), *labels]
    months = next((m for m in map(months_of_shift, captions) if m is not None), None)
    if hints.year_ends is not None:
        months = hints.year_ends - 12
    is_split = (forms == "range") & (end - start == 1)  # As 2017/18, which starts in 2017.
    if (
        months is None
        and (forms == "date").all()
        and any(mentions(t, "time.ending") for t in captions)
    ):
        last = np.ceil(labelled * 12 - 0.05) / 12  # The end of that month.
        cells.notes.append("Each date was read as the end of a year.")
        return last - 1, last
    if months is None and any(mentions(t, "time.last_twelve_months") for t in captions):
        cells.notes.append(
            "Each row is of the 12 months to its date, or to the middle of its year."
        )
        last = np.where(forms == "date", labelled, start + 0.5)
        return (last - 1, last) if (end - start == 1).all() else None
    if months is None and any(fiscal := [mentions(t, "time.fiscal") for t in captions]):
        raise InputError(
            f"{cells.file}: {quote(captions[fiscal.index(True)])} does not say when its years end. "
            "Give the month, as in year_ends = 6."
        )
    if months is None and scan.layout.kind.calendar and is_split.all() and _are_abridged(cells):
        months = -6
        cells.notes.append("Set year_ends if years such as 2017/18 do not end in June.")
    if not months or (start % 1 > 0).any():
        return None
    shift = np.where(forms == "range", months % 12, months) / 12
    cells.notes.append(f"Its years start in {calendar.month_name[months % 12 + 1]}.")
    return start + shift, end + shift


def _are_abridged(cells: Cells) -> bool:
    labels = map(clean, pd.unique(cells.columns[_year_role(cells)]))
    return all(re.fullmatch(r"\d{4}( ?[-/] ?\d\d|/\d{4})", label) for label in labels)


def _widened(cells: Cells, periods: Periods) -> Periods:
    """Periods with the same middles, of the lengths that a column gives."""
    codes, widths = cells.read("year_width", partial(read_number, mark="."), math.nan)
    (start, end), width = periods, np.array(widths, float)[codes]
    margin = np.where(width > 0, width - (end - start), 0) / 2
    return start - margin, end + margin


def _survey_periods(cells: Cells, scan: Scan) -> Periods:
    """The year of each row's survey, or for estimates the years before it that they cover."""

    def read(cell: Cell) -> tuple[float, float]:
        if not (years := years_of_survey(clean(cell))):
            raise ValueError("does not give the year of its survey")
        return years

    codes, years = cells.read("year", read, (math.nan, math.nan))
    (first, last), kind = np.array(years, float)[codes].T, scan.layout.kind
    if not kind.estimates:
        cells.notes.append("Each row was dated by the year in which its survey began.")
        return first, first + 1
    stated = next(filter(None, map(years_before_survey, _captions(cells, scan))), None)
    recall = np.nan_to_num(cells.columns["recall"], nan=stated or _USUAL_RECALL[kind.name])
    lengths = " or ".join(f"{length:g}" for length in np.unique(recall))
    cells.notes.append(f"Each row was taken to cover the {lengths} years before its survey.")
    middle = (first + last + 1) / 2
    return middle - recall, middle


def stretch_to_periods(
    rows: pd.DataFrame, counts: list[str], cells: Cells, scan: Scan
) -> pd.DataFrame:
    """Make counts those of their whole periods, where a table gives less than that of either."""
    lengths = rows["year_end"] - rows["year_start"]
    captions = [scan.layout.values[0].heading, *cells.context]
    yearly = next(filter(is_yearly_average, captions), None)
    if yearly and counts and (lengths > 1).any() and not scan.hints.trust:
        cells.notes.append(
            f"Counts were multiplied by their periods' years, going by {quote(yearly)}."
        )
        return rows.assign(**{role: rows[role] * lengths.fillna(1) for role in counts})
    years = np.unique(rows["year_start"].dropna())
    is_every_fifth = len(years) > 1 and (years % 5 == 2).all() and (lengths == 1).all()
    is_every_fifth &= "year_end" not in cells.columns
    if scan.layout.kind.name == "net_migrants" and is_every_fifth and not yearly:
        cells.notes.append(
            f"Figures for {years[0]:g}, {years[1]:g} and so on were read as the totals of the five "
            "years around each, as the World Bank gives them."
        )
        return rows.assign(year_start=rows["year_start"] - 2, year_end=rows["year_start"] + 3)
    return rows


def _is_middle(span: Span) -> bool:
    return span.form == "moment" or (span.form == "plain" and span.start % 1 > 0)


def _as_moments(spans: list[Span]) -> list[Span]:
    """An estimate is of the year around its date. Among decimal years, 2001 is such a date too."""
    has_decimals = any(span.form == "plain" and span.start % 1 for span in spans)
    moments = ("date", "plain") if has_decimals else ("date",)
    return [Span("moment", span.start) if span.form in moments else span for span in spans]


def _settle_periods(spans: list[Span], notes: list[str]) -> list[Span]:
    touch = touch_each_other(spans)
    if ranges := [span for span in spans if span.form == "range"]:
        if touch is None:
            touch = any((span.end - span.start) % 5 != 4 for span in ranges)
        _, start, end = ranges[0]
        notes.append(f"Periods such as {start:g}-{end:g} last {end - start + (not touch):g} years.")
    if middles := [span.start for span in spans if _is_middle(span)]:
        notes.append(
            f"Times such as {middles[0]:g} were read as the middle of a period of one year."
        )

    def settle(span: Span) -> Span:
        form, start, end = span
        if form == "range":
            return Span(form, start, end if touch else end + 1)
        if _is_middle(span):
            return Span("range", start - 0.5, start + 0.5)
        return Span(form, start // 1, start // 1 + 1)

    return [settle(span) for span in spans]
