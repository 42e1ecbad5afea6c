"""The words that tables use for the same thing, from `words.toml`.

A meaning is named by its place in that file, such as "sex.female". Each is prepared on first use.
"""

import re
import tomllib
from functools import cache, lru_cache, reduce
from operator import getitem
from pathlib import Path
from typing import Any

from jaxdemog.tables._source import Cell
from jaxdemog.tables.meaning._text import fold, squash

LETTER = r"[^\W\d_]"
SEXES = ("female", "male", "both")


@cache
def _table() -> dict[str, Any]:
    return tomllib.loads(Path(__file__).with_name("words.toml").read_text(encoding="utf-8"))


def meanings(section: str) -> list[str]:
    return list(_table()[section])


@cache
def by_language(meaning: str) -> list[list[str]]:
    """The folded phrases of each language."""
    languages = reduce(getitem, meaning.split("."), _table())
    return [fold(text).split(", ") for text in languages.values()]


def phrases(*meanings: str) -> list[str]:
    return [text for meaning in meanings for each in by_language(meaning) for text in each]


@cache
def squashed(*meanings: str) -> list[str]:
    """For comparison with whole cells."""
    return list(dict.fromkeys(re.sub(r"[\W_]", "", text) for text in phrases(*meanings)))


@cache
def either(*meanings: str) -> str:
    """A pattern for any of the phrases within folded text, the longest first."""
    patterns = (
        r"[\W_]*".join(re.findall(r"[^\W_]+", text)) + f"{LETTER}*" * text.endswith("*")
        for text in sorted(set(phrases(*meanings)), key=lambda text: (-len(text), text))
    )
    return rf"(?<!{LETTER})(?:{'|'.join(patterns)})(?!{LETTER})"


def mentions(text: Cell, *meanings: str) -> bool:
    return bool(re.search(either(*meanings), fold(text)))


def spellings(role: str) -> list[str]:
    """The squashed headings that name a role, the best first."""
    return squashed(f"heading.{role}") if role in _table()["heading"] else [squash(role)]


def sex_of(cell: Cell) -> str | None:
    """One of `SEXES`, if the whole cell is a word for it."""
    word = squash(cell)
    return next((sex for sex in SEXES if word in squashed(f"sex.{sex}")), None)


def sex_named_in(text: str) -> set[str]:
    """The sexes that a title or an indicator speaks of. Initials and "total" say nothing there."""
    found = re.findall(either(*(f"sex.{sex}" for sex in SEXES)), fold(text))
    vague = ("both", "all", "persons", "people", "combined", *squashed("label.total"))
    words = {squash(word) for word in found}.difference(vague, ["man", "mann"])
    return {sex for word in words if len(word) > 2 and (sex := sex_of(word))}


def _begins(word: str, starts: list[str], rests: list[str]) -> bool:
    return any(word.startswith(start) and word[len(start) :] in rests for start in starts)


@lru_cache(maxsize=4096)
def is_total(cell: Cell) -> bool:
    """Such as "Total", "All ages" and "Total, all ages"."""
    word, totals = squash(cell), squashed("label.total")
    if not word.startswith(tuple(totals)):
        return cell == "_T"  # In SDMX.
    of_what = ["", *squashed("heading.age", "label.everyone")]
    inner = (word, word.removeprefix("total"), word.removesuffix("total"))
    return any(_begins(each, totals, of_what) for each in inner if not each.endswith("x"))


@lru_cache(maxsize=4096)
def is_unstated(cell: Cell) -> bool:
    """Such as "Unknown" and "Age not stated"."""
    word, unstated = squash(cell), squashed("label.unstated")
    subjects = ["", *squashed("heading.age", "heading.sex")]
    return _begins(word, subjects, unstated) or _begins(word, unstated, subjects)


@lru_cache(maxsize=4096)
def is_summary(cell: Cell) -> bool:
    """Such as "Median age" and "Sex ratio", where a table has its ages or its years."""
    return isinstance(cell, str) and not is_total(cell) and mentions(cell, "label.summary")


@cache
def _note() -> re.Pattern[str]:
    return re.compile(rf"#(?!\w+[!?/])|\*|```|{either('label.note')} ?\d*([:.]|$)")


def starts_note(cell: Cell) -> bool:
    """Whether a row that starts with this cell is a note, even if numbers follow."""
    return bool(_note().match(fold(cell)))
