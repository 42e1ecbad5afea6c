"""Cleaning the text of cells, and showing it in messages."""

import json
import re
import unicodedata
from functools import lru_cache

from jaxdemog.tables._source import Cell

_INVISIBLE = re.compile(r"\x1b\[[0-9;]*m|[\x00-\x08\x0e-\x1f\x7f-\x9f\xad\u200b\u200e\u200f\ufeff]")
_DASHES = dict.fromkeys([*range(0x2010, 0x2016), 0x2212], "-")

_MISSING = re.compile(r"[.\-:]*|#?n[/.]?a\.?|nan|null|none|<na>", re.IGNORECASE)


def clean(cell: Cell) -> str:
    """A cell as plain text: single spaces, ordinary digits and dashes, nothing invisible."""
    if not isinstance(cell, str):
        return repr(cell).removesuffix(".0")
    if not (cell.isascii() and cell.isprintable()):
        cell = _INVISIBLE.sub("", unicodedata.normalize("NFKC", cell)).translate(_DASHES)
    return " ".join(cell.split())


def fold(cell: Cell) -> str:
    """Clean text without capitals or accents."""
    letters = unicodedata.normalize("NFKD", clean(cell).casefold())
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


@lru_cache(maxsize=4096)
def squash(cell: Cell) -> str:
    """Folded text with only its letters and digits."""
    return re.sub(r"[\W_]", "", fold(cell))


def quote(cell: Cell) -> str:
    """A cell as a message shows it."""
    text = clean(cell)
    return repr(text if len(text) <= 60 else f"{text[:57]}...")


def as_toml(cell: Cell) -> str:
    """A cell as advice shows it: whole, so that it can be pasted into a configuration."""
    text = clean(cell)
    return json.dumps(text, ensure_ascii=False) if "'" in text else f"'{text}'"


def listed(items: list[str], most: int = 6) -> str:
    """The first few items, and how many more there are."""
    more = f" and {len(items) - most:,} more" if len(items) > most else ""
    return ", ".join(items[:most]) + more


def is_missing(cell: Cell) -> bool:
    """Whether a cell is empty or a usual sign for no value."""
    return isinstance(cell, str) and bool(_MISSING.fullmatch(clean(cell)))
