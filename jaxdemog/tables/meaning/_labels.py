"""Reading one label: a sex, an age group, a year, a period or a date.

Each reader raises `ValueError` with the end of a sentence that starts with the cell's text.
"""

import calendar
import datetime
import math
import re
from collections.abc import Callable
from functools import cache
from typing import Literal, NamedTuple

from jaxdemog.tables._source import Cell
from jaxdemog.tables.meaning._text import as_toml, fold, squash
from jaxdemog.tables.meaning._words import (
    LETTER,
    by_language,
    either,
    is_total,
    is_unstated,
    sex_of,
    squashed,
)

OLDEST_AGE = 150
_FIRST_YEAR, _LAST_YEAR = 1500, 2300


class Span(NamedTuple):
    """A label's numbers as written. Only the other labels can say what some forms cover.

    Forms: "plain" (5), "range" (5-9), "exact" (an end that is surely excluded, or NaN for open),
    "under" (<5), "over" (>84), "dash" (12-), "date" (a day as a decimal year), "spoilt" (5-9 that
    a spreadsheet made a date), "open" (the open group, without its age), "total" and "unstated".
    """

    form: str
    start: float = math.nan
    end: float = math.nan


def reads_as(reader: Callable[[Cell], object], cell: Cell) -> bool:
    """Whether a reader accepts a cell."""
    try:
        reader(cell)
    except ValueError:
        return False
    return True


def _teach(cell: Cell) -> str:
    return f"say what it means with words = {{ {as_toml(cell)} = 'MEANING' }}"


def read_sex(cell: Cell) -> str:
    """One of "female", "male", "both" and "unstated"."""
    if is_unstated(cell) or squash(cell) in squashed("sex.other"):
        return "unstated"
    if not (sex := sex_of(cell)):
        raise ValueError(f"is not a sex. Write female, male or both, or {_teach(cell)}")
    return sex


_N = r"(\d+(?:[.,]\d+)?(?:e[+-]?\d+)?)"
_TOTAL_CODE = "999"  # The US Census Bureau's. To others it means unknown, which is set aside too.


@cache
def _numerals() -> dict[str, str]:
    return {word: str(n) for words in by_language("numerals") for n, word in enumerate(words)}


@cache
def _age_filler() -> re.Pattern[str]:
    words = either("age.unit", "age.filler")
    return re.compile(
        rf"(?:-(?={LETTER}))?{words}\.?|^[xy](?!{LETTER})|(?<=\d)y$|^=(?=\")|[\"'\u2019*]|\.$"
    )


@cache
def _age_forms() -> list[tuple[str, Callable[..., Span]]]:
    to, and_, over, under = (either(f"age.{word}") for word in ("to", "and", "over", "under"))
    and_over = rf"\+\+?|p|(?:{and_}\.?|&|-)? ?(?:{over}|\+)|- ?inf"
    at_least = rf">=|\u2265|\+|{either('age.at_least')}"
    return [
        (_N, lambda a: Span("plain", a)),
        (rf"{_N} ?(?:-+|{to}|~| ) ?{_N}", lambda a, b: Span("range", a, b)),
        (
            rf"\[(\d+), ?(\d+)\)|{_N} ?(?:-|{to}|and) ?(?:<|{under}) ?{_N}",
            lambda a, b: Span("exact", a, b),
        ),
        (
            rf"{_N} ?(?:{and_over})|(?:{at_least}) ?{_N}|\[(\d+), ?inf[)\]]",
            lambda a: Span("exact", a),
        ),
        (rf"(?:>|{over}) ?{_N}", lambda a: Span("over", a)),
        (rf"(?:<|{under}) ?{_N}", lambda b: Span("under", 0, b)),
        (
            rf"(?:<=|\u2264) ?{_N}|{_N} {and_} (?:{under}|less|younger)",
            lambda b: Span("under", 0, b + 1),
        ),
        (rf"{_N} ?-", lambda a: Span("dash", a)),
    ]


def read_age(cell: Cell) -> Span:
    """An age or an age group, such as `7`, `5 - 9`, `Under 1` or `85 years and over`."""
    text = fold(cell).replace("_", " ")
    if text.isascii() and text.isdigit() and int(text) <= OLDEST_AGE:
        return Span("plain", float(text))
    if is_total(cell) or text == _TOTAL_CODE:
        return Span("total")
    if is_unstated(cell):
        return Span("unstated")
    if squash(cell) in squashed("age.first_year"):
        return Span("exact", 0, 1)
    text = re.sub(f"{LETTER}+", lambda m: _numerals().get(m[0], m[0]), text)
    text = " ".join(_age_filler().sub(" ", text).split())
    if squash(text) in squashed("age.open"):
        return Span("open")
    for pattern, make in _age_forms():
        if match := re.fullmatch(pattern, text):
            span = make(*(float(n.replace(",", ".")) for n in match.groups() if n))
            if span.start > OLDEST_AGE:
                raise ValueError(f"is above {OLDEST_AGE}. Has a spreadsheet turned it into a date?")
            if span.end < span.start:
                raise ValueError("ends before it starts")
            return span._replace(end=math.nan, form="exact") if span.end > OLDEST_AGE else span
    return _age_from_date(cell, text)


def _age_from_date(cell: Cell, text: str) -> Span:
    """The group that a spreadsheet took for a date: only 1-4, 5-9 and 10-14 are sure."""
    parts = re.findall(rf"\d+|{LETTER}+", re.sub(r"[ t]\d+:\d+.*", "", text))
    numbers = {int(part) % 100 if part.isdigit() else read_month(part) for part in parts}
    named_month = len(parts) == 2 and parts[0].isdigit() != parts[1].isdigit()
    if None in numbers or not (named_month or len(parts) == 3):
        advice = f". Retype it, or {_teach(cell)}" if re.search(LETTER, text) else ""
        raise ValueError(f"is not an age or an age group, such as 7, 5-9 or 85+{advice}")
    for start, end in ((5, 9), (10, 14), (1, 4)):
        if {start, end} <= numbers:
            return Span("spoilt", start, end)
    raise ValueError("looks like an age group that a spreadsheet turned into a date. Retype it")


def read_month(word: str) -> int | None:
    """The number of a month, from its name or the start of it."""
    found = {
        number
        for names in by_language("months")
        for number, name in enumerate(names, 1)
        if len(word) > 2 and name.startswith(word)
    }
    return found.pop() if len(found) == 1 else None


class AmbiguousDate(ValueError):
    """A date that reads both day first and month first."""


_CLOCK = re.compile(r"[ t]\d\d?:\d\d.*")


@cache
def _year_filler() -> re.Pattern[str]:
    before = rf"^(x|yr?|fy|mid|{either('heading.year')})[ -]?(?=\d)|^{either('time.ending')}"
    after = rf"(?<=\d{{4}}) ?{either('label.after_a_year')}\.?$"
    return re.compile(rf"{before}|{after}|census|\[.*\]|\(.*\)|\*|^'|(?<=^\d{{4}})[-+ep]$")


def read_time(cell: Cell, order: Literal["dmy", "mdy"] | None = None) -> Span:
    """A year (`2011`, `2011.66`), a period (`1950-1955`) or a date (`28 August 2011`)."""
    if is_total(cell):
        return Span("total")
    text = _year_filler().sub("", _CLOCK.sub("", fold(cell))).strip()
    if match := re.fullmatch(r"(\d{4})(\d\d)(\d\d)", text):
        span = _day(*map(int, match.groups()))
    elif match := re.fullmatch(rf"(\d{{4}}) ?(?:[-/_]|{either('age.to')}) ?(\d{{4}})", text):
        span = Span("range", float(match[1]), float(match[2]))
    elif match := re.fullmatch(r"(\d{4}) ?[-/] ?(\d\d)", text):
        span = _month_or_period(int(match[1]), int(match[2]))
    elif re.fullmatch(r"[12]([, ]\d{3}(\.\d+)?|[. ]\d{3}(,\d+)?)", text):
        span = Span("plain", float(text[0] + text[2:].replace(",", ".")))
    elif re.fullmatch(_N, text):
        span = Span("plain", float(text.replace(",", ".")))
    else:
        span = _date(text, order)
    if 10_000 < span.start < 60_000:
        raise ValueError("is not a year. Is it a date that a spreadsheet shows as a number?")
    if not _FIRST_YEAR <= span.start <= _LAST_YEAR or span.end > _LAST_YEAR:
        raise ValueError(f"is not a year between {_FIRST_YEAR} and {_LAST_YEAR}")
    if span.end < span.start:
        raise ValueError("ends before it starts")
    return span


def _month_or_period(year: int, short: int) -> Span:
    years = (short - year) % 100
    if 1 <= short <= 12 and years not in (1, 4, 5):
        return _day(year, short, 15)
    return Span("range", year, year + years)


def _date(text: str, order: str | None) -> Span:
    parts = re.findall(
        rf"\d+|{LETTER}+", re.sub(r"(?<=\d)(st|nd|rd|th|er|o)\b|\b(of|de|\w+day)\b", " ", text)
    )
    numbers = [part for part in parts if part.isdigit()]
    months = [read_month(part) for part in parts if not part.isdigit()]
    match numbers, months:
        case [year], [int(month)] if len(year) == 4:
            return _day(int(year), month, 15)
        case [first, last], [int(month)]:
            year, day = (first, last) if len(first) == 4 else (last, first)
            return _day(_full_year(year), month, int(day))
        case [year, first, second], [] if len(year) == 4:
            return _day(int(year), int(first), int(second))
        case [first, second, year], []:
            day_first = _is_day_first(
                int(first), int(second), order or ("dmy" if "." in text else None)
            )
            day, month_text = (first, second) if day_first else (second, first)
            return _day(_full_year(year), int(month_text), int(day))
    raise ValueError("is not a year, a period or a date")


def _is_day_first(first: int, second: int, order: str | None) -> bool:
    if order is None and first != second and max(first, second) <= 12:
        raise AmbiguousDate('may be day first or month first. Set date_order = "dmy" or "mdy"')
    return order == "dmy" if order else first > 12


def _full_year(year: str) -> int:
    """A year of two digits is the latest such year that is not in the future."""
    now = datetime.date.today().year
    return int(year) if len(year) != 2 else now - (now - int(year)) % 100


def _day(year: int, month: int, day: int) -> Span:
    try:
        elapsed = datetime.date(year, month, day).timetuple().tm_yday - 1
    except (ValueError, OverflowError):
        raise ValueError("is not a date in the calendar") from None
    return Span("date", year + elapsed / (365 + calendar.isleap(year)))
