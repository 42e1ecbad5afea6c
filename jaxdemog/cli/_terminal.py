"""Progress and messages, which go to standard error."""

import contextlib
import math
import warnings
from collections.abc import Iterator, Mapping
from typing import Any

from rich.console import Console

# Markup is off so that a user's file or country name is shown as it is.
console = Console(stderr=True, markup=False, emoji=False, highlight=False, soft_wrap=True)


@contextlib.contextmanager
def shown_warnings() -> Iterator[None]:
    """Print what the library warns of as it happens, without the place in its source."""
    with warnings.catch_warnings(action="default", category=UserWarning):
        warnings.showwarning = lambda message, *_: console.print(printable(f"Warning: {message}"))
        yield


def printable(text: str) -> str:
    """Names come from tables, and must not drive the terminal."""
    return "".join(letter if letter.isprintable() else " " for letter in text)


def scores(holdout: Mapping[str, Any]) -> str:
    """The scores of a held-out census, in words. Those that are not known are left out."""
    phrases = {
        "error": "mean absolute error {:.1%}",
        "error_from_base": "{:.1%} for the priors from the base population",
        "error_from_previous": "{:.1%} for the priors from the previous census",
        "coverage": "{:.0%} of counts within their limits",
    }
    known = [name for name in phrases if math.isfinite(_or_nan(holdout[name]))]
    return "; ".join(phrases[name].format(holdout[name]) for name in known) + "."


def _or_nan(value: float | None) -> float:
    return math.nan if value is None else value
