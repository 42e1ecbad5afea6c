"""From the cells that name and code a row's region, to its place among the country's levels."""

import functools
from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxdemog.tables._source import Cell
from jaxdemog.tables.layout._areas import area_heading
from jaxdemog.tables.layout._cells import Cells
from jaxdemog.tables.layout._layout import AREA
from jaxdemog.tables.layout._scan import Scan
from jaxdemog.tables.meaning._numbers import is_number
from jaxdemog.tables.meaning._text import clean
from jaxdemog.tables.meaning._words import is_total, spellings

# A few districts may share a name with one in another province.
_MOST_PARENTS_PER_NAME = 1.25


class Name(NamedTuple):
    """A region as one table writes it. A region with only a code has that as its text too."""

    text: str
    code: str = ""


Area = tuple[Name, ...]
"""A region after those that it lies in, the largest first. The nation's is empty."""


class _Level(NamedTuple):
    heading: str
    names: str
    codes: str | None = None


def read_areas(cells: Cells, scan: Scan) -> tuple[np.ndarray, list[Area], list[str]]:
    """Each row's number among the distinct areas, those areas, and the heading of each level."""
    roles = sorted(role for role in cells.columns if role.startswith(AREA))
    times = [role for role in ("year", "date") if role in cells.columns][:1]
    written = pd.DataFrame({role: cells.columns[role] for role in (*roles, *times)}, dtype=object)
    numbers = written.groupby(list(written), sort=False, dropna=False).ngroup().to_numpy()
    distinct = written.drop_duplicates()
    table = distinct[roles].map(_name).assign(time=distinct[times[0]].map(clean) if times else "")

    layout = scan.layout
    headings = {role: layout.headings[at] for role, at in layout.areas.items()}
    hinted = {layout.position(heading): role for role, heading in scan.hints.columns.items()}
    meant = {role: hinted.get(at, headings[role]) for role, at in layout.areas.items()}
    levels = _levels(table, {role: meant.get(role, "") for role in roles})
    areas = [
        tuple(
            Name(row[level.names], row[level.codes] if level.codes else "")
            for level in levels
            if row[level.names]
        )
        for row in table.to_dict("records")
    ]
    if _is_parent(levels[0]):
        return numbers, _with_ancestors(areas), []
    return numbers, areas, [headings.get(level.names, "") for level in levels]


def _name(cell: Cell) -> str:
    """A total, such as a province's among its districts, names nothing at its level."""
    text = clean(cell).removeprefix("'")  # The apostrophe keeps a code's zeros in a spreadsheet.
    return "" if is_total(text) or not text.strip("-.") else text


def _is_parent(level: _Level) -> bool:
    return area_heading(level.heading).level in spellings("parent")


def _levels(table: pd.DataFrame, headings: dict[str, str]) -> list[_Level]:
    """Pair each column of codes with its names, and put the largest level first."""
    said = {role: area_heading(heading) for role, heading in headings.items()}
    levels: list[_Level] = []
    for role in sorted(said, key=lambda role: said[role].is_code or _are_numbers(table[role])):
        is_code = said[role].is_code or _are_numbers(table[role])
        partners = [
            level
            for level in levels
            if _are_one_to_one(table, role, level.names)
            or (said[role].is_code and said[role].level == said[level.names].level)
        ]
        # A bare "code" is of the smallest regions, and a bare "name" of whatever has a code.
        partners = partners or [
            level
            for level in _nested(levels, table)[::-1]
            if said[role].is_code and not level.codes
            if not said[level.names].level
            or (not said[role].level and level is _nested(levels, table)[-1])
        ]
        if not partners:
            levels.append(_Level(headings[role], role, role if is_code else None))
        elif is_code and not partners[0].codes:
            levels[levels.index(partners[0])] = partners[0]._replace(codes=role)
    return _nested(levels, table)


def _are_numbers(column: pd.Series) -> bool:
    return all(map(is_number, set(column) - {""}))


def _distinct(table: pd.DataFrame, roles: list[str], among: list[str]) -> int:
    """How many combinations some columns have, census by census, where others are all filled."""
    return len(table.loc[(table[among] != "").all(axis=1), [*roles, "time"]].drop_duplicates())


def _are_one_to_one(table: pd.DataFrame, one: str, other: str) -> bool:
    both = [one, other]
    sizes = {_distinct(table, roles, both) for roles in ([one], [other], both)}
    return len(sizes) == 1 and sizes.pop() > _distinct(table, [], both)


def _nested(levels: list[_Level], table: pd.DataFrame) -> list[_Level]:
    """A level comes before those that lie within it. Otherwise the table's order holds."""

    def order(one: _Level, other: _Level) -> int:
        if _is_parent(one) != _is_parent(other):
            return -1 if _is_parent(one) else 1
        both = [one.names, other.names]
        first, second, pairs = (_distinct(table, r, both) for r in (both[:1], both[1:], both))
        if first != second and pairs <= _MOST_PARENTS_PER_NAME * max(first, second):
            return first - second
        return -1 if one.names < other.names else 1

    return sorted(levels, key=functools.cmp_to_key(order))


def _with_ancestors(areas: list[Area]) -> list[Area]:
    """A column of parents may name regions that have rows, and parents, of their own."""
    parents = {area[-1].text: area[0] for area in areas if len(area) == 2 and area[0] != area[1]}

    def whole(area: Area) -> Area:
        while area and (above := parents.get(area[0].text)):
            if above.text in (name.text for name in area):
                break
            area = (above, *area)
        return area

    named = {area[0].text for area in areas if len(area) == 2}
    # A district that has its province's name would make that province its own parent.
    return [whole(area) if named & parents.keys() else area for area in areas]
