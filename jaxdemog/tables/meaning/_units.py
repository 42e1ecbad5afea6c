"""The units that a heading, a title or a hint states."""

import re
from functools import cache

from jaxdemog.tables.meaning._text import fold
from jaxdemog.tables.meaning._words import either


@cache
def _multiples() -> dict[str, float]:
    thousand, million, in_ = (either(f"unit.{word}") for word in ("thousand", "million", "in"))
    people = rf"\.? (?:de |d')?{either('heading.count')}"
    # These are units wherever they stand, unless they start a phrase about something else.
    thousands = rf"\bthousands\b(?! sep| of (?!p))|{either('unit.surely_thousands')}"
    digits = rf"'000|\b000'?s\b|\(000\)|[(\[]x? ?1[,. ]?000s?( \w+)?[)\]]|{in_} 1[,. ]?000\b"
    digits += rf"|\bx ?1[,. ]?000\b|(?:^|: )1[,. ]?000{people}"

    def stated(word: str) -> str:
        return rf"(?:^|[(\[]|[,:] ){word}\.?(?:$|[)\]])|{in_} {word}(?! of (?!p))|{word}{people}"

    return {
        rf"(?:^|[(\[:,] ?|{in_} )10[,. ]?000(?:s\b|{people}|[)\]])|\bten thousands?\b": 1e4,
        r"\blakhs?\b": 1e5,
        r"\bcrores?\b": 1e7,
        r"\(00\)|'00\b|(\bin |\()hundreds\b": 1e2,
        f"{thousands}|{digits}|{stated(thousand)}": 1e3,
        rf"\bmillions\b(?! of (?!p))|{stated(million)}": 1e6,
    }


@cache
def _fractions() -> dict[str, float]:
    per = rf"{either('unit.per')}\.? ?"
    return {
        rf"{per}100[,. ]?000\b": 1e-5,
        rf"{per}10[,. ]?000\b": 1e-4,
        rf"{per}(1[,. ]?000\b|{either('unit.thousand')})|\b(per|pro)mille?\b|\u2030": 1e-3,
        rf"{per}100\b|{either('unit.percent')}|(?<!\d)(?<!\d )%": 1e-2,
    }


def multiple_in(text: str) -> float | None:
    """The factor for counts "in thousands" or "in millions"."""
    # "Per thousand", "a sample of 1 in 1,000" and "without 5 thousand nomads" are no units.
    before = rf"{either('unit.per')}|(?<!\d)\d{{1,3}}"
    other_uses = rf"({before}) {either('unit.thousand', 'unit.million')}|\b1 in 1[,. ]?000"
    return _first(_multiples(), re.sub(other_uses, "", fold(text)))


def fraction_in(text: str) -> float | None:
    """The factor for rates "per 1,000" and the like."""
    return _first(_fractions(), text)


def _first(patterns: dict[str, float], text: str) -> float | None:
    text = fold(text).replace("_", " ").replace("\u2019", "'")
    return next((factor for pattern, factor in patterns.items() if re.search(pattern, text)), None)
