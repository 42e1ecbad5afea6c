"""Ranges of ages and dates, as a user writes them."""

import datetime
import math
import numbers
import re
from collections.abc import Iterable
from typing import TypeAlias

import numpy as np
import pandas as pd

from .._dates import day_of
from .._errors import InputError
from ..reconstruction.specification import decimal_year

Ages: TypeAlias = str | Iterable[str] | None
Dates: TypeAlias = str | datetime.date | Iterable[str | datetime.date] | None

_AN_INSTANT = 1e-9  # It keeps 2 July of a leap year from being the middle of the year.
_USUAL_RANGES = ((0, 15), (15, 50), (15, 65), (65, math.nan))
_RANGE = re.compile(r"(\d{1,3})(?:\s*(\+)|\s*(?:-|\N{EN DASH}|to)\s*(\d{1,3}))?", re.ASCII)


def read_ages(ages: Ages) -> list[tuple[int, float]] | None:
    """From "6-11", "18+" or "0", which include both ends, to starts and ends that are excluded."""
    if ages is None:
        return None
    ranges = []
    for text in _listed(ages):
        match = _RANGE.fullmatch(str(text).strip())
        if not match or int(match[3] or match[1]) < int(match[1]):
            raise InputError(
                f"Write ages as 6-11, 18+ or 0, with both ends included, not {text!r}."
            )
        ranges.append((int(match[1]), math.nan if match[2] else int(match[3] or match[1]) + 1))
    return list(dict.fromkeys(ranges))


def age_ranges(asked: list[tuple[int, float]] | None, starts: np.ndarray) -> pd.DataFrame:
    """The labels of ranges that groups with these starts can make up; by default the usual ones."""

    def fits(start: int, end: float) -> bool:
        return start in starts and (math.isnan(end) or end in starts)

    for start, end in (each for each in asked or () if not fits(*each)):
        name = f"{start}+" if math.isnan(end) else f"{start}-{end - 1:.0f}"
        raise InputError(
            f"The ages {name} cannot be made from groups that start at {starts[0]}, {starts[1]}, "
            f"{starts[2]} and so on, of which the last is {starts[-1]}+."
        )
    rows = [each for each in asked or _USUAL_RANGES if fits(*each)]
    return pd.DataFrame(rows, columns=["age_start", "age_end"]).astype(
        {"age_start": int, "age_end": float}
    )


def read_dates(dates: Dates) -> dict[str, float] | None:
    """Each date in ISO form, with its decimal year."""
    if dates is None:
        return None
    found = {}
    for date in _listed(dates):
        try:
            year = decimal_year(date.strip() if isinstance(date, str) else date)
        except ValueError:
            year = None
        if not isinstance(year, float) or year is date:
            raise InputError(f"Write a date as 2025-12-31, not {date!r}.")
        found[day_of(year + _AN_INSTANT).isoformat()] = year
    return found


def _listed(given: object) -> list:
    alone = isinstance(given, str | datetime.date | numbers.Number)
    every = [given] if alone else list(given)  # type: ignore[call-overload]
    found = [
        part for each in every for part in (each.split(",") if isinstance(each, str) else [each])
    ]
    if not found:
        raise InputError("A list of ages or dates is empty.")
    return found
