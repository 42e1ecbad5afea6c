"""Numbers as a reader is shown them."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from .._dates import census_in_words

Form = Callable[[float], str]

# A decimal year that is no part of a longer number or of a file's name.
_DECIMAL_YEAR = re.compile(r"(?<![\w,.-])(?:19|20)\d\d\.\d{1,4}(?![\w%])")


class Cell(NamedTuple):
    estimate: str
    interval: str = ""
    rests_on_prior: bool = False

    @classmethod
    def of(cls, row: Mapping[str, Any], form: Form) -> Cell:
        estimate, lower, upper = (
            form(row[name]) if math.isfinite(row[name]) else ""
            for name in ("estimate", "lower", "upper")
        )
        is_known = lower and upper and abs(row["upper"] - row["lower"]) > 1e-9 * abs(row["upper"])
        if lower.partition(" ")[2] == upper.partition(" ")[2]:
            lower = lower.partition(" ")[0]
        interval = f"{lower} to {upper}" if is_known else ""
        return cls(estimate or "unknown", interval, row.get("rests_on_prior", False))


def people(count: float) -> str:
    """A count to three figures: 84,300 or 2.41 million."""
    rounded = float(f"{count:.3g}")
    if abs(rounded) < 1e6:
        return whole(rounded)
    size, word = (1e9, "billion") if abs(rounded) >= 1e9 else (1e6, "million")
    return with_minus(f"{rounded / size:#.3g}".rstrip(".") + f" {word}")


def whole(count: float) -> str:
    return with_minus(f"{count:z,.0f}")


def with_minus(text: str) -> str:
    return text.replace("-", "\N{MINUS SIGN}")


def with_months(text: str) -> str:
    """A message with March 2006 in place of 2006.23."""
    return _DECIMAL_YEAR.sub(lambda found: census_in_words(float(found[0])), text)


MEASURES: dict[str, tuple[str, Form]] = {
    "population": ("Population", people),
    "total_fertility": ("Children per woman", "{:.2f}".format),
    "life_expectancy": ("Life expectancy in years", "{:.1f}".format),
    "5q0": ("Dying before 5 (5q0)", "{:.1%}".format),
    "45q15": ("Dying between 15 and 60 (45q15)", "{:.1%}".format),
    "net_migrants": ("Net migrants a year", people),
    "median_age": ("Median age", "{:.1f}".format),
    "dependency_ratio": ("Under 15 or over 64, for each 100 people aged 15 to 64", "{:.0f}".format),
}
"""Each indicator's name in words, and how its values are written."""
