"""Finding a table's header among its titles and rows."""

import re
from dataclasses import replace
from itertools import dropwhile, product, zip_longest

from jaxdemog.tables._kinds import LIFE_TABLE, Kind
from jaxdemog.tables._source import Cell, TableFile
from jaxdemog.tables.files._grids import Grid
from jaxdemog.tables.layout._areas import headed_areas, with_areas
from jaxdemog.tables.layout._columns import (
    check_complete,
    dated_by_survey,
    value_columns,
    with_indicators,
    with_keys,
)
from jaxdemog.tables.layout._headings import key_roles, role_of, value_column
from jaxdemog.tables.layout._layout import Layout, NoLayout
from jaxdemog.tables.meaning._labels import read_time, reads_as
from jaxdemog.tables.meaning._numbers import is_number
from jaxdemog.tables.meaning._text import clean, squash
from jaxdemog.tables.meaning._words import starts_note

_MOST_ROWS_ABOVE_HEADER = 100
_MOST_HEADER_ROWS = 3
_FEWEST_NUMBERED_COLUMNS = 3
_SAMPLE_ROWS = 120


def find_layout(grid: Grid, kind: Kind, hints: TableFile) -> Layout:
    """The first header, of one row or several, that names all that a kind of table needs."""
    failures = []
    for index in range(min(len(grid.head), _MOST_ROWS_ABOVE_HEADER)):
        following = [
            cells for _, cells in grid.head[_first_below(grid, index) :][:_MOST_HEADER_ROWS]
        ]
        below = following[0] if following else []
        if _header_goes_on(grid.head[index][1], following, kind):
            continue
        if starts_note(grid.head[index][1][0]) and not _key_names(grid.head[index][1], kind):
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


def _header_goes_on(row: list[Cell], following: list[list[Cell]], kind: Kind) -> bool:
    """Whether the header ends lower down, perhaps past titles, or the rest of long headings."""
    for below in following:
        if _is_heading(below, kind):
            # The same header may stand again under the name of each section.
            return not _is_units(below, row, kind) and (below is following[0] or below != row)
        if any(map(is_number, below)):
            break
        if sum(cell != "" for cell in below) < 2:
            continue
        # A heading such as Males spans the unheaded columns to its right, which this row names.
        spanned = dropwhile(lambda pair: pair[0] == "", zip_longest(row, below, fillvalue=""))
        if below[0] == "" and any(upper == "" != lower for upper, lower in spanned):
            return True
    return False


def _first_below(grid: Grid, index: int) -> int:
    """Where the rows start under a header, past any row that only numbers the columns."""
    below = (clean(cell) for _, row in grid.head[index + 1 : index + 2] for cell in row)
    cells = [squash(cell.removesuffix(".0")) for cell in below]
    filled = list(filter(None, cells))
    numbers = list(dropwhile(lambda cell: len(cell) == 1 and cell.isalpha(), filled))
    counts_up = len(numbers) > 1 and numbers == [str(n + 1) for n in range(len(numbers))]
    is_sex = filled[: -len(numbers)] in (["m"], ["f"], ["w"], ["h"], ["t"])
    return index + 1 + (counts_up and len(filled) >= _FEWEST_NUMBERED_COLUMNS and not is_sex)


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
    candidates = grid.head[max(0, index + 1 - _MOST_HEADER_ROWS) : index]
    for at, (above_number, above) in reversed(list(enumerate(candidates))):
        texts = [clean(cell) for cell in above]
        # Headings that we do not know may stand beside, or continue, those that we do.
        has_keys = any(_key_names(row, kind) for _, row in candidates[: at + 1])
        starts_well = has_keys or not texts[0] or value_column(0, texts[:1], kind)
        if above_number != number - len(rows) or not any(texts[1:]) or not starts_well:
            break
        if all(texts) and not has_keys and _is_sentence(texts, len(last)):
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


def _is_sentence(texts: list[str], width: int) -> bool:
    """Whether a row is a title that its commas have cut into cells."""
    return len(texts) < width or any(re.match(r"000\b", text) for text in texts)


def _pivot(grid: Grid, index: int) -> tuple[list[list[str]], list[str]] | None:
    """A header whose upper rows start with their own names, and whose last names only the labels.

    That is how a pivot table is saved. It returns the rows without those names, and the names.
    """
    number, last = grid.head[index]
    labels = max(at for at, cell in enumerate(last) if cell != "") + 1
    first_row = next((cells for _, cells in grid.head[index + 1 : index + 2]), [])
    if any(map(is_number, last)) or not any(map(is_number, first_row[labels:])):
        return None
    rows = [list(map(clean, last[:labels]))]
    names: list[str] = []
    for above_number, above in reversed(grid.head[max(0, index - _MOST_HEADER_ROWS) : index]):
        texts = list(map(clean, above))
        if above_number != number - len(rows) or not any(texts[labels:]):
            break
        rows.insert(0, [""] * labels + texts[labels:])
        names += filter(None, texts[:labels])
    if not names or " " in grid.separator:
        return None
    width = max(map(len, rows))
    rows = [row + [""] * (width - len(row)) for row in rows]
    for upper, position in product(rows[:-2], range(labels + 1, width)):
        if not upper[position] and rows[-2][position]:
            upper[position] = upper[position - 1]
    return rows, names


def _title(cells: list[Cell], separator: str) -> str:
    """A row above the header as the sentence that it was."""
    texts = filter(None, map(clean, cells))
    if " " in separator:
        return " ".join(texts)
    return re.sub(r"(?<=\d), (?=\d{3}\b)", ",", ", ".join(texts))


def _with_panels(layout: Layout, stacks: list[list[str]]) -> Layout:
    """Find where a long table goes on to the right, under the same headings again."""
    for start, stack in enumerate(stacks):
        offsets = [at - start for at in range(start + 1, len(stacks)) if stacks[at] == stack]
        if not offsets or not role_of(stack[-1], ["age", "age_start", "year"]):
            continue
        # Empty columns may part the panels.
        stop = max(at for at in range(start, start + offsets[0]) if any(stacks[at])) + 1
        panels = (stacks[start + offset : stop + offset] for offset in offsets)
        if stop > start + 1 and all(panel == stacks[start:stop] for panel in panels):
            return replace(layout, panels=tuple(offsets), panel=range(start, stop))
    return layout


def _layout_at(grid: Grid, index: int, kind: Kind, hints: TableFile) -> Layout:
    rows, names = _pivot(grid, index) or (_stack(grid, index, kind), [])
    stacks = [list(stack) for stack in zip(*rows, strict=True)]
    first = _first_below(grid, index)
    below = (cells for _, cells in grid.head[first : index + _SAMPLE_ROWS])
    above = (cells for _, cells in grid.head[: index + 1 - len(rows)])
    layout = Layout(
        kind,
        header_row=grid.head[index][0],
        body_row=grid.head[first - 1][0] + 1,
        headings=[next(filter(None, stack[::-1]), "") for stack in stacks],
        keys={},
        codes=[],
        values=[],
        titles=[*(_title(cells, grid.separator) for cells in above), *names],
        sample=[
            cells + [""] * (len(stacks) - len(cells)) for cells in below if _looks_like_data(cells)
        ],
    )
    named = {role: layout.position(heading) for role, heading in hints.columns.items()}
    chosen = {role: position for role, position in named.items() if position is not None}
    layout = _with_panels(layout, stacks)
    stacks = stacks[: layout.panel.stop] if layout.panels else stacks
    if kind.regional:
        layout = with_keys(layout, stacks, headed_areas(layout, stacks, chosen) | chosen)
        layout = with_areas(layout, stacks, chosen)
    else:
        layout = with_keys(layout, stacks, chosen)
    layout = replace(layout, values=value_columns(layout, stacks, chosen, hints, grid))
    layout = with_indicators(layout)
    layout = layout if hints.year is not None else dated_by_survey(layout)
    check_complete(
        layout, grid, hints, [hints.columns[role] for role in named.keys() - chosen.keys()]
    )
    return layout


def _looks_like_data(row: list[Cell]) -> bool:
    return (
        sum(cell != "" for cell in row) > 1 and any(map(is_number, row)) and not starts_note(row[0])
    )
