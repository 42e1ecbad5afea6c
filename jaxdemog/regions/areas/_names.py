"""Telling when two censuses mean the same region."""

import difflib
import functools
import re
from collections.abc import Callable, Hashable

from ...tables import Area
from ...tables.meaning._text import fold, squash
from ...tables.meaning._words import either

_LEAST_LIKENESS = 0.8
# North Kivu and South Kivu are spelt much alike, and so are Zone II and Zone III.
_TELLING = re.compile(
    r"\d+|\b[ivx]+\b|\b\w\b|nor[td]h?|s[ou]+[dlrt]h?\b|[eo]+a?st\b|ouest|west|o?este|leste|"
    r"upper|lower|alt[ao]\b|ba[ji]x?[ao]\b|haute?|basse?|new|old|urban|rural|city"
)


def written(area: Area) -> Hashable:
    """The same for two spellings that differ only in their capitals."""
    return tuple((name.text.casefold(), name.code.casefold()) for name in area)


@functools.lru_cache(maxsize=65536)
def plain(text: str) -> str:
    """Without capitals, accents, punctuation, or the zeros that a spreadsheet takes off a code."""
    return squash(re.sub(r"(?<!\d)0+(?=\d)", "", re.sub(r"(?<=\d)\W(?=\d)", "x", text))) or text


@functools.lru_cache(maxsize=65536)
def core(text: str) -> str:
    """Also without words such as "Province of", and in any order."""
    words = re.sub(either("heading.area", "heading.area_name"), " ", fold(text))
    words = re.sub(r"\b(and|the|prov|dist|dept|kab)\b", " ", words)
    return "".join(sorted(map(plain, re.findall(r"[^\W_]+", words)))) or plain(text)


def code_of(area: Area) -> str | None:
    return plain(area[-1].code) if area[-1].code else None


KEYS: tuple[Callable[[Area], Hashable], ...] = (
    written,
    lambda area: tuple(name.text.casefold() for name in area),
    lambda area: tuple(plain(name.text) for name in area),
    lambda area: code_of(area) and (plain(area[-1].text), code_of(area)),
    lambda area: plain(area[-1].text),
    lambda area: tuple(core(name.text) for name in area),
    code_of,
    lambda area: code_of(area) and tuple(plain(name.code or name.text) for name in area),
    lambda area: core(area[-1].text),
)
"""Ways to match an area, the surest first. Names come before codes, which offices reuse."""


def likeness(one: str, other: str) -> float:
    """From 0 to 1, and 0 for names that are too different to be two spellings of one."""
    if _TELLING.findall(fold(one)) != _TELLING.findall(fold(other)):
        return 0.0
    matcher = difflib.SequenceMatcher(None, plain(one), plain(other))
    is_alike = matcher.quick_ratio() >= _LEAST_LIKENESS and matcher.ratio() >= _LEAST_LIKENESS
    return matcher.ratio() if is_alike else 0.0
