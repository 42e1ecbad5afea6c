"""Decimal years, as people say them."""

import calendar
import datetime
import math

_MID_YEAR, _TWO_DAYS = 0.5, 0.0055


def day_of(year: float) -> datetime.date:
    """The day that starts nearest to a decimal year. The middle of a year is called 1 July."""
    whole = math.floor(year)
    if year - whole == _MID_YEAR:
        return datetime.date(whole, 7, 1)
    days = round((year - whole) * (365 + calendar.isleap(whole)))
    return datetime.date(whole, 1, 1) + datetime.timedelta(days)


def day_in_words(year: float) -> str:
    """Such as 1 July 2026."""
    return f"{day_of(year).day} {month_in_words(year)}"


def month_in_words(year: float) -> str:
    """Such as March 2006."""
    day = day_of(year)
    return f"{calendar.month_name[day.month]} {day.year}"


def census_in_words(year: float) -> str:
    """Its month. A whole year, or the middle of one, stands for a day that is not known."""
    is_known = year % 1 and abs(year % 1 - _MID_YEAR) > _TWO_DAYS
    return month_in_words(year) if is_known else str(math.floor(year))


def year_to_show(years: list[int]) -> int:
    """This year, or the latest of these before it, or else their first."""
    return max((year for year in years if year <= datetime.date.today().year), default=years[0])
