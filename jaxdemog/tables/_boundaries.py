"""Reading a table of changes of boundaries: old names beside new ones."""

import math
import os
from pathlib import Path

import pandas as pd

from jaxdemog._errors import InputError
from jaxdemog.tables._source import Cell, OneSource, TableFile
from jaxdemog.tables.files._grids import Grid, file_grids, frame_grid
from jaxdemog.tables.files._hints import resolved
from jaxdemog.tables.meaning._labels import read_time, reads_as
from jaxdemog.tables.meaning._numbers import is_number, read_number
from jaxdemog.tables.meaning._text import clean, listed, quote
from jaxdemog.tables.meaning._words import mentions, starts_note

_ROLES = ("year", "share", "old", "new")
_ROUNDING_OF_SHARES = 0.02


def read_boundaries(source: OneSource) -> pd.DataFrame:
    """The columns `old`, `new`, `year` and `share`, and the `place` of each row in its file.

    The year of a change, and the share of the old region's people that a row moves, may be NaN.
    """
    if isinstance(source, pd.DataFrame):
        return _read([frame_grid(source, "the boundaries DataFrame")])
    hints = TableFile(file=Path(source)) if isinstance(source, str | os.PathLike) else source
    with file_grids(resolved(hints)) as grids:
        # Names hold spaces, and there may be no numbers to show which mark parts the cells.
        return _read(sorted(grids, key=lambda grid: " " in grid.separator))


def _read(grids: list[Grid]) -> pd.DataFrame:
    for grid in grids:
        for number, cells in grid.head:
            if columns := _columns(cells):
                return _changes(grid, number, columns)
    first = grids[0].head[0][1] if grids[0].head else []
    raise InputError(
        f"{grids[0].name}: a table of boundaries needs the columns 'old' and 'new', with a row for "
        f"each former region and each of its successors. It has {listed(list(map(quote, first)))}."
    )


def _columns(header: list[Cell]) -> dict[str, int]:
    found: dict[str, int] = {}
    for position, cell in enumerate(header):
        words = clean(cell).replace("_", " ")
        if role := next((role for role in _ROLES if mentions(words, f"change.{role}")), None):
            found.setdefault(role, position)
    return found if {"old", "new"} <= found.keys() else {}


def _changes(grid: Grid, header_row: int, columns: dict[str, int]) -> pd.DataFrame:
    changes: list[dict[str, str | float]] = []
    for number, cells in grid.records():
        texts = {role: clean(cells[at]) if at < len(cells) else "" for role, at in columns.items()}
        if number <= header_row or not any(texts.values()) or starts_note(cells[0]):
            continue
        place = f"{grid.name}, row {number}"
        old = texts["old"] or (str(changes[-1]["old"]) if changes else "")
        if not (old and texts["new"]):
            raise InputError(f"{place}: {'new' if old else 'old'} is empty.")
        year, share = texts.get("year", ""), texts.get("share", "")
        if year and not reads_as(read_time, year):
            raise InputError(f"{place}: {quote(year)} is not a year or a date.")
        if share and not is_number(share):
            raise InputError(f"{place}: the share {quote(share)} is not a number.")
        share = share.rstrip("% ")
        changes.append(
            {
                "old": old.removeprefix("'"),
                "new": texts["new"].removeprefix("'"),
                "year": read_time(year).start if year else math.nan,
                "share": read_number(share, "," if "," in share else ".") if share else math.nan,
                "place": place,
            }
        )
    table = pd.DataFrame(changes, columns=["old", "new", "year", "share", "place"])
    return _with_whole_shares(table.drop_duplicates(["old", "new", "year"], ignore_index=True))


def _with_whole_shares(table: pd.DataFrame) -> pd.DataFrame:
    """Shares may be percentages. Those of one change must account for all its people."""
    table = table.astype({"year": float, "share": float})
    for _, rows in table.groupby(["old", "year"], dropna=False):
        if rows["share"].isna().all():
            continue
        total = rows["share"].sum(skipna=False)
        is_whole = any(abs(total / whole - 1) <= _ROUNDING_OF_SHARES for whole in (1, 100))
        if not is_whole or (rows["share"] < 0).any():
            raise InputError(
                f"{rows['place'].iloc[0]}: the shares of {quote(rows['old'].iloc[0])} must all be "
                "given, none below zero, and add up to 1 or to 100."
            )
        table.loc[rows.index, "share"] /= total
    return table
