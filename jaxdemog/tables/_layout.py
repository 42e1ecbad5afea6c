"""Finding a table's header, and which column holds what."""

import re
from dataclasses import dataclass, replace

from jaxdemog._errors import InputError, did_you_mean
from jaxdemog.tables._countries import iso_code
from jaxdemog.tables._grids import Grid
from jaxdemog.tables._headings import ValueColumn, key_roles, role_of, value_column
from jaxdemog.tables._kinds import LIFE_TABLE, Kind
from jaxdemog.tables._labels import read_age, read_sex, read_time, reads_as
from jaxdemog.tables._numbers import is_number
from jaxdemog.tables._source import Cell, TableFile
from jaxdemog.tables._words import PERHAPS_COUNTRY, SEX_OF, clean, fold, listed, quote, squash

_MOST_ROWS_ABOVE_HEADER = 100
_MOST_HEADER_ROWS = 3
_SAMPLE_ROWS = 120


@dataclass(frozen=True)
class Layout:
    """Where everything is in a grid.

    Attributes:
        kind: What the grid holds.
        header_row: The number of the header's last row.
        headings: Each column's name.
        keys: The position of each column that labels rows, by role.
        codes: The positions of the columns of country codes.
        values: The columns of numbers.
        titles: The text above the header.
        sample: The first rows below the header.
    """

    kind: Kind
    header_row: int
    headings: list[str]
    keys: dict[str, int]
    codes: list[int]
    values: list[ValueColumn]
    titles: list[str]
    sample: list[list[Cell]]

    def across(self, dimension: str) -> bool:
        """Whether a dimension runs across the columns."""
        return any(dimension in column.labels for column in self.values)

    def down(self, dimension: str) -> bool:
        """Whether a dimension has a column of its own."""
        roles = {dimension, f"{dimension}_start", "date" if dimension == "year" else ""}
        return not roles.isdisjoint(self.keys)

    def cells(self, position: int) -> list[Cell]:
        """The sample's cells in one column, from rows that hold a number."""
        return [row[position] for row in self.sample if row[position] != ""]

    def position(self, heading: str) -> int | None:
        """The column with a heading, spelt exactly or loosely."""
        for spell in (clean, squash):
            names = [spell(name) for name in self.headings]
            if spell(heading) and spell(heading) in names:
                return names.index(spell(heading))
        return None


class NoLayout(InputError):
    """A grid does not hold the table. `progress` says how close it came."""

    def __init__(self, message: str, progress: int = 0) -> None:
        super().__init__(message)
        self.progress = progress


def find_layout(grid: Grid, kind: Kind, hints: TableFile) -> Layout:
    """The first header, of one row or several, that names all that a kind of table needs."""
    failures = []
    for index in range(min(len(grid.head), _MOST_ROWS_ABOVE_HEADER)):
        below = grid.head[index + 1][1] if index + 1 < len(grid.head) else []
        if _is_heading(below, kind) and not _is_units(below, grid.head[index][1], kind):
            continue
        if " " in grid.separator and not _lines_up(grid, index):
            continue
        for reading in (kind, LIFE_TABLE) if kind.name == "under5" else (kind,):
            try:
                return _layout_at(grid, index, reading, hints)
            except NoLayout as failure:
                failures.append(failure)
        if failures[-1].progress > 1 and sum(map(is_number, below)) > 0:
            break
        if len(failures) > 10 and sum(map(is_number, below)) > 2:
            break
    nothing = NoLayout(f"{grid.name} has no row of headings above rows of numbers.", -1)
    raise max(failures, key=lambda failure: failure.progress, default=nothing)


def _lines_up(grid: Grid, index: int) -> bool:
    """Whether a row has as many words as the rows below have cells, which a title seldom has."""
    heading, *below = (cells for _, cells in grid.head[index : index + 4])
    return any(len(cells) == len(heading) and any(map(is_number, cells)) for cells in below)


def _key_names(row: list[Cell], kind: Kind) -> int:
    found = (role_of(cell, key_roles(kind)) for cell in row if isinstance(cell, str) and cell)
    return len({role for role, _ in filter(None, found)})


def _is_heading(row: list[Cell], kind: Kind) -> bool:
    """Whether a row is part of a header, and not data."""
    filled = [cell for cell in row if cell != ""]
    names = _key_names(row, kind)
    if names > 1 or len(filled) < 2:
        return names > 1
    if any(is_number(cell) and not reads_as(read_time, cell) for cell in filled):
        return False
    return names > 0 or (row[0] == "" and all(value_column(0, [clean(c)], kind) for c in filled))


def _is_units(row: list[Cell], above: list[Cell], kind: Kind) -> bool:
    """Whether a row such as "years, persons" only describes the header above it."""
    return 0 < _key_names(row, kind) < _key_names(above, kind) and any(
        squash(cell) == "years" for cell in row
    )


def _stack(grid: Grid, index: int, kind: Kind) -> list[list[str]]:
    """The rows of the header that ends at `index`, with group names spread over their columns."""
    number, last = grid.head[index]
    rows = [[clean(cell) for cell in last]]
    for above_number, above in grid.head[max(0, index + 1 - _MOST_HEADER_ROWS) : index][::-1]:
        texts = [clean(cell) for cell in above]
        starts_well = (
            not texts[0] or role_of(texts[0], key_roles(kind)) or value_column(0, texts[:1], kind)
        )
        if above_number != number - len(rows) or not any(texts[1:]) or not starts_well:
            break
        if " " in grid.separator:  # nothing shows which columns a word stands above
            break
        rows.insert(0, texts)
    width = max(map(len, rows))
    rows = [row + [""] * (width - len(row)) for row in rows]
    for upper in rows[:-1]:
        for position in range(1, width):
            if not upper[position] and rows[-1][position]:
                upper[position] = upper[position - 1]
    return rows


def _layout_at(grid: Grid, index: int, kind: Kind, hints: TableFile) -> Layout:
    rows = _stack(grid, index, kind)
    stacks = [list(stack) for stack in zip(*rows, strict=True)]
    below = (cells for _, cells in grid.head[index + 1 : index + _SAMPLE_ROWS])
    above = (cells for _, cells in grid.head[: index + 1 - len(rows)])
    layout = Layout(
        kind,
        header_row=grid.head[index][0],
        headings=[next(filter(None, stack[::-1]), "") for stack in stacks],
        keys={},
        codes=[],
        values=[],
        titles=[" ".join(clean(cell) for cell in cells).strip() for cells in above],
        sample=[
            cells + [""] * (len(stacks) - len(cells))
            for cells in below
            if any(map(is_number, cells)) and sum(cell != "" for cell in cells) > 1
        ],
    )
    named = {role: layout.position(heading) for role, heading in hints.columns.items()}
    chosen = {role: position for role, position in named.items() if position is not None}
    layout = _with_keys(layout, stacks, chosen)
    layout = replace(layout, values=_value_columns(layout, stacks, chosen, hints, grid))
    _check_complete(
        layout, grid, hints, [hints.columns[role] for role in named.keys() - chosen.keys()]
    )
    return layout


def _with_keys(layout: Layout, stacks: list[list[str]], chosen: dict[str, int]) -> Layout:
    roles = key_roles(layout.kind)
    found = []
    for position, stack in enumerate(stacks):
        names = filter(None, (role_of(text, roles) for text in (" ".join(stack), stack[-1])))
        # A name above a label, such as Age above 0-4, heads a group of columns of numbers.
        name = next(names, None) or (
            None if stack[-1] else role_of(layout.headings[position], roles)
        )
        if name and position not in chosen.values():
            found.append((name[1], position, name[0]))
    keys = {role: position for _, position, role in sorted(found, reverse=True)}
    keys.pop("code", None)
    if any(squash(cell) in ("urban", "rural") for cell in layout.cells(keys.get("country", 0))):
        keys.pop("country", None)
    for dimension in ("age", "year", "tips"):
        if dimension in chosen:
            keys = {role: at for role, at in keys.items() if not role.startswith(f"{dimension}_")}
    keys |= {role: at for role, at in chosen.items() if role in (*roles, "curve")}
    codes = [position for _, position, role in sorted(found) if role == "code"]
    codes += [keys.pop("code")] if "code" in keys else []
    layout = replace(layout, keys=keys, codes=codes)
    for position in range(len(stacks)):
        if position not in (*keys.values(), *codes, *chosen.values()):
            role = _role_by_content(layout, position)
            if role == "code":
                codes.append(position)
            elif role:
                keys[role] = position
    return layout


def _role_by_content(layout: Layout, position: int) -> str | None:
    """The role of a column whose heading is empty or unknown, if its cells leave no doubt."""
    heading, cells = squash(layout.headings[position]), set(layout.cells(position))
    lacking = [name for name in layout.kind.dimensions if not layout.down(name)]
    texts = [cell for cell in cells if not is_number(cell)]
    if (
        heading in PERHAPS_COUNTRY
        and layout.kind.name != "curve"
        and any(iso_code(str(t)) for t in texts)
    ):
        if heading == "code":
            return "code"
        return None if "country" in layout.keys else "country"
    if "sex" in lacking and any(
        len(squash(text)) > 2 and SEX_OF.get(squash(text), "both") != "both" for text in texts
    ):
        return "sex" if all(reads_as(read_sex, cell) for cell in cells) else None
    if "year" in lacking and cells and not heading and all(reads_as(read_time, c) for c in cells):
        return "year"
    if "age" in lacking and any(re.search(r"\d", str(text)) for text in texts):
        return "age" if all(reads_as(read_age, cell) for cell in cells) else None
    return None


def _value_columns(
    layout: Layout, stacks: list[list[str]], chosen: dict[str, int], hints: TableFile, grid: Grid
) -> list[ValueColumn]:
    kind = layout.kind
    taken = {*layout.keys.values(), *layout.codes, *chosen.values()}
    free = [position for position in range(len(stacks)) if position not in taken]
    default = hints.values or _unnamed_role(layout, grid)
    given = [
        ValueColumn(
            at, layout.headings[at], *((default, 0, {"sex": role}) if role in SEX_OF else (role, 0))
        )
        for role, at in chosen.items()
        if role in (*kind.values, "female", "male", "both")
    ]
    if kind.name == "curve":
        return given or _curve_values(layout, free, grid)
    found = filter(None, (value_column(position, stacks[position], kind) for position in free))
    columns = [replace(column, role=column.role or default) for column in found]
    columns = [column for column in columns if column.role not in {c.role for c in given}]
    for dimension in ("sex", "year", "age"):
        columns = _settle_labels(columns, dimension, layout)
    best: dict[tuple[str, ...], ValueColumn] = {}
    for column in sorted(columns, key=lambda column: column.rank):
        rival = best.setdefault((column.role, *map(str, sorted(column.labels.items()))), column)
        if rival is not column and rival.rank == column.rank:
            raise NoLayout(
                f"{grid.name}, row {layout.header_row}: columns {rival.position + 1} and "
                f"{column.position + 1} ({quote(column.heading)}) both seem to hold {column.role}. "
                "Remove or rename one.",
                progress=len(layout.keys) * 2,
            )
    return given + sorted(best.values(), key=lambda column: column.position)


def _unnamed_role(layout: Layout, grid: Grid) -> str:
    """What columns such as Male and Female hold: exposures, if a table of deaths says so."""
    if layout.kind.name == "deaths":
        for text in (*layout.titles, grid.sheet, re.split(r"[/\\]", grid.name)[-1]):
            if match := re.search("death|exposure|person.?years|population", fold(text)):
                return "deaths" if match[0] == "death" else "person_years"
    return layout.kind.values[0]


def _settle_labels(columns: list[ValueColumn], dimension: str, layout: Layout) -> list[ValueColumn]:
    """Have a dimension either down the rows or across all the columns of numbers."""
    labelled = [column for column in columns if dimension in column.labels]
    others = [column for column in columns if dimension not in column.labels]
    if layout.down(dimension):
        # Such a label is a caption, as in "Census 2011" or "Persons", if every column has the same.
        if others or len({column.labels[dimension] for column in labelled}) > 1:
            return others
        return [
            replace(c, labels={k: v for k, v in c.labels.items() if k != dimension})
            for c in labelled
        ]
    if not labelled:
        return others
    if dimension == "year":
        return labelled
    whole = {dimension: "both" if dimension == "sex" else "total"}
    return labelled + [replace(c, labels=c.labels | whole, rank=c.rank + 1) for c in others]


def _curve_values(layout: Layout, free: list[int], grid: Grid) -> list[ValueColumn]:
    """A curve's one column of numbers, whatever its name."""
    named = [at for at in free if layout.headings[at] and not is_number(layout.headings[at])]
    numeric = [at for at in named if any(map(is_number, layout.cells(at)))]
    known = [at for at in named if role_of(layout.headings[at], ["value"])]
    unknown = [at for at in numeric if not role_of(layout.headings[at], ["year", "sex", "code"])]
    candidates = known or unknown or named[:1]
    if len(candidates) > 1:
        names = [quote(layout.headings[at]) for at in candidates]
        raise NoLayout(
            f"{grid.name}: the values could be in {listed(names)}. Keep one of these columns, "
            f"or name it: columns = {{ value = {names[0]} }}.",
            progress=len(layout.keys) * 2,
        )
    return [ValueColumn(at, layout.headings[at], "value") for at in candidates]


def _check_complete(layout: Layout, grid: Grid, hints: TableFile, absent: list[str]) -> None:
    kind, keys = layout.kind, layout.keys
    roles = {column.role for column in layout.values}
    # A sex or a year may yet come from a hint, a title or the headings of sections.
    lacking = [
        name
        for name in ("age", "tips")
        if name in kind.dimensions and not (layout.down(name) or layout.across(name))
    ]
    for name in ("age", "year", "tips"):
        start, end = f"{name}_start", f"{name}_end"
        closed = (
            end in keys or f"{name}_width" in keys or end not in kind.keys or kind.name == "curve"
        )
        if start in keys and not closed and name not in keys:
            lacking.append(end)
        if end in keys and start not in keys:
            lacking = [start if role == name else role for role in lacking] or [start]
    if not (kind.name == "deaths" and roles):
        lacking += [role for role in kind.values if role not in roles]
    named = len(keys) + sum(column.rank < 100 for column in layout.values[:7])
    if not (keys or layout.across("year")):
        lacking = lacking or [kind.dimensions[-1]]
    if (
        absent
        or lacking
        or (not named and any(is_number(h) and not reads_as(read_time, h) for h in layout.headings))
    ):
        wanted = (absent or lacking or kind.values)[0]
        raise NoLayout(missing_column(grid.name, layout, wanted, hinted=bool(absent)), named)


def missing_column(name: str, layout: Layout, column: str, *, hinted: bool = False) -> str:
    """The message for a column that a table lacks."""
    used = {*layout.keys.values(), *(value.position for value in layout.values)}
    unused = [
        text for at, text in enumerate(layout.headings) if text and (hinted or at not in used)
    ]
    headings = listed([quote(text) for text in layout.headings if text], 12)
    advice = "" if hinted else f' If it has another name, set columns = {{ {column} = "NAME" }}.'
    return (
        f"{name}, row {layout.header_row}: the column {column!r} is missing."
        f"{did_you_mean(column, unused)} The columns are {headings}.{advice}"
    )
