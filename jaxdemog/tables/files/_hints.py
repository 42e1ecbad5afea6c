"""Hints that act before a table is understood: a file of them, and the words of a language."""

import re
from collections.abc import Callable, Iterator
from functools import lru_cache

from pydantic import ValidationError

from jaxdemog._errors import InputError, did_you_mean
from jaxdemog.tables._source import Cell, TableFile
from jaxdemog.tables.files._grids import Grid, Record
from jaxdemog.tables.files._toml import read_toml
from jaxdemog.tables.meaning._text import clean
from jaxdemog.tables.meaning._words import LETTER


def resolved(source: TableFile) -> TableFile:
    """A TOML file stands for the table that it names, so that commands can take hints too."""
    path = source.file
    if path.suffix.lower() != ".toml":
        return source
    content = read_toml(path)
    for key in content.keys() - TableFile.model_fields.keys():
        raise InputError(
            f"{path}: {key!r} is not a hint.{did_you_mean(key, TableFile.model_fields)}"
        )
    try:
        hints = TableFile(**content | source.model_dump(exclude={"file"}, exclude_defaults=True))
    except ValidationError as error:
        first = error.errors()[0]
        raise InputError(f"{path}: {first['loc'][0]}: {first['msg']}.") from None
    return hints.model_copy(update={"file": path.parent / hints.file.expanduser()})


def translated(grids: list[Grid], hints: TableFile) -> tuple[list[Grid], TableFile]:
    """The grids with the hint `words` applied to every cell, and to the hints that quote cells."""
    if not hints.words:
        return grids, hints
    translate = _translator(hints)

    def in_our_words(grid: Grid) -> Grid:
        def records() -> Iterator[Record]:
            return ((number, list(map(translate, cells))) for number, cells in grid.records())

        new = Grid(grid.name, records, grid.sheet)
        new.separator, new.notes = grid.separator, grid.notes
        return new

    columns = {role: translate(heading) for role, heading in hints.columns.items()}
    where = {
        translate(heading): list(map(translate, cells if isinstance(cells, list) else [cells]))
        for heading, cells in hints.where.items()
    }
    update = {"columns": columns, "where": where}
    return list(map(in_our_words, grids)), hints.model_copy(update=update)


def _translator(hints: TableFile) -> Callable[[Cell], Cell]:
    meanings = {clean(word).lower(): meaning for word, meaning in hints.words.items()}
    for word in meanings:
        if not re.search(LETTER, word):
            raise InputError(f"{hints.file}: words cannot replace {word!r}, which has no letter.")
    longest_first = "|".join(map(re.escape, sorted(meanings, key=len, reverse=True)))
    # Only alphabets part their words with spaces.
    alphabet = r"[a-z\u00c0-\u052f]"
    pattern = re.compile(rf"(?<!{alphabet})(?:{longest_first})(?!{alphabet})", re.IGNORECASE)

    @lru_cache(maxsize=4096)
    def translate(cell: Cell) -> Cell:
        if not isinstance(cell, str):
            return cell
        return clean(pattern.sub(lambda m: f" {meanings.get(m[0].lower(), m[0])} ", clean(cell)))

    return translate
