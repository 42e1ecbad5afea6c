"""Streaming a file once, keeping only the rows and columns that are wanted."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from itertools import pairwise
from operator import itemgetter
from pathlib import Path

import pandas as pd

from jaxdemog._errors import InputError
from jaxdemog.tables._kinds import Kind
from jaxdemog.tables._source import Cell, OneSource, TableFile
from jaxdemog.tables.files._grids import Grid, file_grids, frame_grid
from jaxdemog.tables.files._hints import resolved, translated
from jaxdemog.tables.layout._areas import HINTED_AREAS
from jaxdemog.tables.layout._columns import may_hide_ages
from jaxdemog.tables.layout._header import find_layout
from jaxdemog.tables.layout._headings import implied_ages, key_roles
from jaxdemog.tables.layout._layout import Layout, NoLayout, missing_column
from jaxdemog.tables.meaning._countries import Place
from jaxdemog.tables.meaning._numbers import is_number
from jaxdemog.tables.meaning._text import clean, fold, is_missing, listed, quote, squash

MAX_ROWS = 3_000_000
MAX_CELLS = 60_000_000
MAX_PLACES = 20_000
CENTRAL_VARIANTS = ("medium", "mediumvariant", "estimates", "estimate", "median")


@dataclass
class Scan:
    """What was kept of one file.

    Attributes:
        grid: The file, or its sheet.
        layout: Where everything is in it.
        hints: What its owner told us.
        positions: The columns that were kept.
        filters: The folded values that a row must have, by column.
        places: Every place seen, with its rows if it was wanted. Rows are stored flat: a row's
            number, whether it has too many or too few cells, and its cells at `positions`.
    """

    grid: Grid
    layout: Layout
    hints: TableFile
    positions: list[int]
    filters: dict[int, set[str]]
    places: dict[Place, list[Cell] | None] = field(default_factory=dict)

    @property
    def has_places(self) -> bool:
        return "country" in self.layout.keys or bool(self.layout.codes)

    def has_numbers(self, rows: list[Cell]) -> bool:
        """Whether stored rows hold any value."""
        stride = 2 + len(self.positions)
        offsets = (2 + self.positions.index(column.position) for column in self.layout.values)
        return any(is_number(cell) for offset in offsets for cell in rows[offset::stride])


def scan(
    source: OneSource, name: str, kind: Kind, wanted: Callable[[Place], bool], by: str | None
) -> Scan:
    """Read a source's rows for the wanted places. `name` is what to call a DataFrame."""
    hints = (
        source
        if isinstance(source, TableFile)
        else TableFile(file=Path(name if isinstance(source, pd.DataFrame) else source))
    )
    hints = hints if isinstance(source, pd.DataFrame) else resolved(hints)
    _check_hints(hints, kind)
    if by is not None:
        hints = hints.model_copy(update={"columns": hints.columns | {"curve": by}})
    if isinstance(source, pd.DataFrame):
        return _scan([frame_grid(source, name)], kind, hints, wanted)
    with file_grids(hints) as grids:
        return _scan(grids, kind, hints, wanted)


def _check_hints(hints: TableFile, kind: Kind) -> None:
    sexes = ["female", "male", "both"] if "sex" in kind.dimensions else []
    values = [*kind.numbers, *(["lx"] if kind.name == "under5" else [])]
    others = ["age"] if kind.name == "under5" else list(HINTED_AREAS) if kind.regional else []
    for given, known in (
        (
            hints.columns,
            [*key_roles(kind), *others, *values, *implied_ages(kind), *sexes, *kind.texts],
        ),
        ([hints.values], [*values, None]),
    ):
        for role in given:
            if role not in known:
                raise InputError(
                    f"{hints.file}: {role!r} is not a tidy column of this table. "
                    f"They are {', '.join(filter(None, known))}."
                )


def _scan(grids: list[Grid], kind: Kind, hints: TableFile, wanted: Callable[[Place], bool]) -> Scan:
    grids, hints = translated(grids, hints)
    try:
        grid, layout = _by_age_or_in_total(grids, kind, hints)
    except NoLayout as failure:
        raise InputError(str(failure)) from None
    filters = _filters(grid, layout, hints)
    result = Scan(grid, layout, hints, _kept_positions(layout, filters), filters)
    _collect(result, wanted)
    return result


def _by_age_or_in_total(grids: list[Grid], kind: Kind, hints: TableFile) -> tuple[Grid, Layout]:
    """A table is taken for totals only if nothing in it is, or looks like, a column of ages."""
    if "age" not in kind.optional:
        return _choose_grid(grids, kind, hints)
    by_age = replace(kind, optional=tuple(name for name in kind.optional if name != "age"))
    try:
        grid, layout = _choose_grid(grids, by_age, hints)
    except NoLayout as without_ages:
        try:
            grid, layout = _choose_grid(grids, kind, hints)
        except NoLayout as failure:
            raise max(failure, without_ages, key=lambda error: error.progress) from None
        if not kind.estimates and may_hide_ages(layout):
            raise without_ages from None
    return grid, replace(layout, kind=kind)


def _choose_grid(grids: list[Grid], kind: Kind, hints: TableFile) -> tuple[Grid, Layout]:
    found, failures = [], []
    for grid in grids:
        try:
            found.append((grid, find_layout(grid, kind, hints)))
        except NoLayout as failure:
            failures.append(failure)
        if found and not grid.sheet:
            break
        # Splitting at spaces can find a header in the words of one that lacks a column.
        if failures and failures[-1].progress > 1 and " " not in grid.separator and not grid.sheet:
            break
    if not found:
        raise max(failures, key=lambda failure: failure.progress)
    named = [pair for pair in found if squash(pair[0].sheet) in (squash(kind.name), "estimates")]
    if len(named or found) > 1:
        sheets = [quote(grid.sheet) for grid, _ in found]
        raise InputError(
            f"{hints.file}: the sheets {listed(sheets)} could each hold the table. "
            f"Choose with sheet = {sheets[0]}, and list the file again for each other sheet."
        )
    return (named or found)[0]


def _filters(grid: Grid, layout: Layout, hints: TableFile) -> dict[int, set[str]]:
    filters = {}
    for heading, allowed in hints.where.items():
        position = layout.position(heading)
        if position is None:
            raise InputError(missing_column(grid.name, layout, heading, hinted=True))
        filters[position] = set(map(fold, allowed if isinstance(allowed, list) else [allowed]))
    position = layout.position("variant")
    if position is not None and position not in filters and position != layout.keys.get("curve"):
        central = [cell for cell in layout.cells(position) if squash(cell) in CENTRAL_VARIANTS]
        if central:
            filters[position] = {*CENTRAL_VARIANTS, "medium variant"}
            grid.notes.append("Only the estimates and the medium variant were read.")
    return filters


def _kept_positions(layout: Layout, filters: dict[int, set[str]]) -> list[int]:
    """The columns that we read, and those that might tell two rows apart."""
    needed = {0, *layout.keys.values(), *layout.codes, *filters}
    needed |= {column.position for column in layout.values}
    needed |= {*layout.headed("scale", "preferred", "edition")}
    needed |= {at + offset for at in layout.panel for offset in (0, *layout.panels)}
    return [
        position
        for position in range(len(layout.headings))
        if position in needed
        or not any(is_number(c) and not clean(c).isdecimal() for c in layout.cells(position))
    ]


def leaves_repeats_blank(cells: list[Cell]) -> bool:
    """Whether a column names each label once, above a run of empty cells."""
    return "" in cells and not any(a == b != "" for a, b in pairwise(cells))


def _collect(scan: Scan, wanted: Callable[[Place], bool]) -> None:
    grid, layout = scan.grid, scan.layout
    width = len(layout.headings)
    # Columns with empty cells are filtered later, once the labels above have been filled in.
    filters = {
        at: ok for at, ok in scan.filters.items() if len(layout.cells(at)) == len(layout.sample)
    }
    router = _Router(scan, wanted)
    whole_table = [] if scan.has_places else router.targets([])
    pick = itemgetter(*scan.positions) if len(scan.positions) > 1 else itemgetter(slice(1))
    seen: dict[Cell, Cell] = {}  # equal cells share one object, which saves most of the memory
    most_rows = min(MAX_ROWS, MAX_CELLS // len(scan.positions))
    if (
        whole_table
        and not scan.filters
        and (columns := grid.whole_columns(layout.body_row, width, most_rows))
    ):
        whole_table[0] += _stored([columns[at] for at in scan.positions], layout.body_row)
        return
    kept = 0
    for number, cells in grid.records():
        if number < layout.body_row:
            continue
        ragged = False
        if len(cells) != width:
            ragged = _is_ragged(cells, layout, grid.separator)
            cells += [""] * (width - len(cells))
        targets = whole_table or router.targets(cells)
        if not targets:
            grid.skip_alike(router.depth)
            continue
        refusing = filters and [
            at for at, ok in filters.items() if cells[at] != "" and fold(cells[at]) not in ok
        ]
        if refusing:
            grid.skip_alike(max(router.depth, refusing[0] + 1))
            continue
        if (kept := kept + 1) > most_rows:
            raise InputError(
                f"{grid.name} has more than the limit of {most_rows:,} rows to keep. "
                "Name the countries, or choose rows with `where`."
            )
        if len(seen) > 100_000:
            seen.clear()
        row = pick(cells)
        for target in targets:
            target += (number, ragged, *map(seen.setdefault, row, row))


def _stored(columns: list[list[Cell]], first_row: int) -> list[Cell]:
    """Whole columns in the flat form of `Scan.places`."""
    count, stride = len(columns[0]), 2 + len(columns)
    flat: list[Cell] = [False] * (count * stride)
    flat[::stride] = range(first_row, first_row + count)
    for offset, column in enumerate(columns, 2):
        flat[offset::stride] = column
    return flat


def _is_ragged(cells: list[Cell], layout: Layout, separator: str) -> bool:
    """Whether a row's cells may have slipped out from under their headings."""
    width = len(layout.headings)
    if len(cells) < width or not separator:
        return " " in separator
    after_values = clean(cells[max(column.position for column in layout.values) + 1])
    return any(map(clean, cells[width:])) or bool(re.fullmatch(r"\d{3}(\.\d+)?", after_values))


class _Router:
    """Sends each row to its place's list of rows, or nowhere."""

    def __init__(self, scan: Scan, wanted: Callable[[Place], bool]) -> None:
        self._scan, self._wanted = scan, wanted
        layout = scan.layout
        self._named = "country" in layout.keys
        self._columns = [layout.keys["country"], *layout.codes] if self._named else layout.codes
        self.depth = max(self._columns, default=-1) + 1
        self._sparse = scan.has_places and leaves_repeats_blank(
            [row[self._columns[0]] for row in layout.sample]
        )
        self._known: dict[tuple[Cell, ...], list[list[Cell]] | None] = {}
        self._current: list[list[Cell]] = []
        self._strays: list[Cell] = []
        if not scan.has_places:
            rows: list[Cell] = []
            scan.places[Place()], self._known[()] = rows, [rows]

    def targets(self, cells: list[Cell]) -> list[list[Cell]]:
        key = tuple([cells[position] for position in self._columns])
        if key not in self._known:
            self._known[key] = self._open(key)
        targets = self._known[key]
        if targets is None:
            # A row without a place may belong to the one before or after. Both must account for it.
            return self._current if self._sparse else [*self._current, self._strays]
        if self._strays:
            for target in targets if targets is not self._current else []:
                target += self._strays
            self._strays = []
        self._current = targets
        return targets

    def _open(self, key: tuple[Cell, ...]) -> list[list[Cell]] | None:
        texts = [clean(cell) for cell in key]
        if not any(texts):
            return None
        if len(self._known) > MAX_PLACES:
            raise InputError(
                f"{self._scan.grid.name} names more than the limit of {MAX_PLACES:,} countries."
            )
        name = texts.pop(0) if self._named else ""
        # NA is Namibia, unless there is a name to go by.
        place = Place(
            name, tuple(code for code in texts if code and not (name and is_missing(code)))
        )
        if place not in self._scan.places:
            self._scan.places[place] = [] if self._wanted(place) else None
        rows = self._scan.places[place]
        return [] if rows is None else [rows]
