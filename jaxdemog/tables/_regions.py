"""The door for a census by region, which goes through the same steps as a nation's."""

import os
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from jaxdemog._errors import InputError
from jaxdemog.tables._kinds import REGIONAL_CENSUS
from jaxdemog.tables._read import (
    advice_on_hints,
    country_bodies,
    listed_sources,
    scan_countries,
    scan_one_country,
)
from jaxdemog.tables._source import OneSource, Source, TableFile
from jaxdemog.tables.checks._reconcile import reconcile
from jaxdemog.tables.files._grids import file_grids
from jaxdemog.tables.files._hints import resolved
from jaxdemog.tables.layout._body import Body
from jaxdemog.tables.layout._cells import Cells
from jaxdemog.tables.layout._layout import AREA, missing_column
from jaxdemog.tables.layout._scan import scan
from jaxdemog.tables.layout._stack import stack
from jaxdemog.tables.meaning._text import clean
from jaxdemog.tables.rows._areas import Area as Area
from jaxdemog.tables.rows._areas import read_areas
from jaxdemog.tables.rows._tidy import tidy


@dataclass(frozen=True, eq=False)
class RegionalTable:
    """A census by region that has been read and checked.

    Attributes:
        rows: A census's tidy columns, with `region`, a number among the areas.
        areas: Each distinct way in which the files write a region, in their order.
        levels: The heading of each level's names, where there is one.
        country: The country as the table spells it, or None if it names none.
    """

    rows: pd.DataFrame
    areas: tuple[Area, ...]
    levels: tuple[str, ...]
    notes: tuple[str, ...]
    country: str | None


def read_regions(source: Source, *, country: str | None = None) -> RegionalTable:
    """Read counts by region from files in any of the usual layouts, and from all their sheets.

    Args:
        source: A path, a `TableFile`, a DataFrame, or a list of these.
        country: A name or ISO code, which picks rows from a table of several countries.
    """
    notes: list[str] = []
    with advice_on_hints(source):
        sources = [sheet for one in listed_sources(source) for sheet in _sheets(one, notes)]
        if country is None:
            scans, country = scan_one_country(REGIONAL_CENSUS, sources)
        else:
            scans = scan_countries(REGIONAL_CENSUS, sources, [country])
        bodies, names, spelt = country_bodies(scans, country, notes)
        known: dict[Area, int] = {}
        parts: list[pd.DataFrame] = []
        levels: list[str] = []
        for body in bodies:
            cells = stack(body, names)
            _require_regions(cells, body, among_others=len(bodies) > 1)
            numbers, areas, headings = read_areas(cells, body.scan)
            numbered = np.array([known.setdefault(area, len(known)) for area in areas])
            cells.columns["region"] = numbered.astype(str).astype(object)[numbers]
            parts.append(tidy(cells, body.scan).astype({"region": np.int64}))
            notes += [f"{cells.file}: {note}" for note in cells.notes if note]
            levels = max(levels, headings, key=len)
        if not any((part["part"] == "data").any() for part in parts):
            raise InputError(f"{bodies[0].scan.grid.name} has no counts.")
        rows = reconcile(parts, REGIONAL_CENSUS, notes)
    return RegionalTable(rows, tuple(known), tuple(levels), tuple(notes), spelt)


def _sheets(source: OneSource, notes: list[str]) -> list[OneSource]:
    """An office's workbook often has a sheet for each census, or for each region."""
    if isinstance(source, pd.DataFrame):
        return [source]
    hints = resolved(
        TableFile(file=Path(source)) if isinstance(source, str | os.PathLike) else source
    )
    with file_grids(hints) as grids:
        sheets = {grid.sheet: grid.name for grid in grids if grid.sheet}
    if len(sheets) < 2:
        return [source]
    usable: list[OneSource] = []
    for sheet, name in sheets.items():
        one = hints.model_copy(update={"sheet": sheet})
        try:
            scan(one, name, REGIONAL_CENSUS, lambda _: False, None)
        except InputError:
            notes.append(f"{name} was passed over, since it holds no table of counts.")
        else:
            usable.append(one)
    return usable or [source]


def _require_regions(cells: Cells, body: Body, *, among_others: bool) -> None:
    """One of several tables that names no region is of the region that its sheet is called."""
    if any(role.startswith(AREA) for role in cells.columns):
        return
    grid = body.scan.grid
    if not (among_others and grid.sheet):
        raise InputError(missing_column(grid.name, body.scan.layout, "region"))
    cells.columns[f"{AREA}1"] = np.full(len(cells.rows), clean(grid.sheet), dtype=object)
    cells.notes.append("The region was taken from the sheet's name.")
