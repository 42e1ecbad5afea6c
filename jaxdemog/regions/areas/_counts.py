"""The censuses as one array, with the same rows for every region."""

import itertools
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from ..._errors import InputError
from ...demography import SEXES
from ...reconstruction.specification import Grid
from ...tables.meaning._text import listed, quote
from ._censuses import Census

# Time grows as the cube of the rows, and later censuses say all that single ages would.
_GROUP_WIDTH = 5
_SINGLE_AGES_BELOW = 30
_OPEN_AGE = 90
# Tables often leave out a row whose count is 0. Where more people are expected, it is a hole.
_MOST_EXPECTED_IF_ZERO = 5


class Counts(NamedTuple):
    """What the censuses counted in the smallest regions.

    Attributes:
        rows: `census` (its number), `date`, `sex`, `age_start` and `age_end`.
        people: `[regions, rows]`, NaN where the table has a hole. Regions that a census counted as
            one have their people under the first of them, and 0 under the others.
        joined: `[regions, censuses]`, the first of the regions that each was counted with.
    """

    rows: pd.DataFrame
    people: np.ndarray
    joined: np.ndarray


def tabulate(
    censuses: list[Census], regions: int, grid: Grid, detailed: int, warnings: list[str]
) -> Counts:
    """Put each census in age groups that all its areas have, and on today's boundaries.

    Args:
        detailed: The census that keeps any single ages of the young, for the planning of schools.
    """
    tables, people, joined = [], [], []
    for number, census in enumerate(censuses):
        edges = _common_edges(census, warnings)
        sexes = ("both",) if (census.rows["sex"] == "both").any() else SEXES
        counts = _with_zeros(_by_area(census, edges, sexes))
        _warn_of_holes(counts, census, warnings)
        is_given = ~np.isnan(counts).all(axis=0)
        starts = _group_starts(edges, is_given, grid, number == detailed and grid.step == 1)
        counts = np.add.reduceat(counts, starts, axis=-1).reshape(len(counts), -1)
        bounds = np.append(edges[starts], edges[-1])
        # The nation's last group is open, so ages within it cannot be told apart.
        ends = np.where(bounds[1:] > grid.open_age, np.nan, bounds[1:])
        labels = itertools.product(sexes, zip(bounds[:-1], ends, strict=True))
        rows = pd.DataFrame(
            [(number, census.date, sex, *ages) for sex, ages in labels],
            columns=["census", "date", "sex", "age_start", "age_end"],
        )
        kept = np.nansum(counts, axis=0) > 0
        on_todays, first = _on_todays_boundaries(counts[:, kept], census, regions)
        tables.append(rows[kept])
        people.append(on_todays)
        joined.append(first)
    return Counts(pd.concat(tables, ignore_index=True), np.hstack(people), np.column_stack(joined))


def _ends(rows: pd.DataFrame) -> np.ndarray:
    return rows["age_end"].fillna(np.inf).to_numpy()


def _common_edges(census: Census, warnings: list[str]) -> np.ndarray:
    """The ages at which no area has a group that runs across."""
    rows = census.rows
    ranges = np.unique(np.column_stack([rows["age_start"], _ends(rows)]), axis=0)
    edges = np.unique(ranges)
    common = edges[~((ranges[:, :1] < edges) & (edges < ranges[:, 1:])).any(axis=0)]
    if any(age % _GROUP_WIDTH == 0 for age in np.setdiff1d(edges[edges < 60], common)):
        warnings.append(
            f"In {census.label} the regions have different age groups, so they were all put in "
            f"those that start at {listed([f'{age:g}' for age in common[:-1]], 20)}."
        )
    return common


def _by_area(census: Census, edges: np.ndarray, sexes: tuple[str, ...]) -> np.ndarray:
    """`[areas, sexes, groups]`, NaN where an area has no row."""
    rows = census.rows
    area = pd.Index(list(census.areas)).get_indexer(rows["region"])
    for _, row in rows[rows.duplicated(["region", "sex", "age_start"])][:1].iterrows():
        name = quote(census.areas[row["region"]][-1].text)
        raise InputError(
            f"{row['file']}, row {row['row']}: {name} is counted twice in {census.label}, with "
            "the same sex and age. If these are two regions, give each a code or its province."
        )
    sex = (rows["sex"] == sexes[-1]).to_numpy() * (len(sexes) - 1)
    cell = area, sex, np.searchsorted(edges, rows["age_start"], side="right") - 1
    counts, has_rows = np.zeros((2, len(census.areas), len(sexes), len(edges) - 1))
    np.add.at(counts, cell, rows["count"].to_numpy())
    has_rows[cell] = 1
    return np.where(has_rows, counts, np.nan)


def _with_zeros(counts: np.ndarray) -> np.ndarray:
    is_hole, sums = np.isnan(counts), np.nansum(counts, axis=0)
    shares = np.nansum(counts, axis=(1, 2)) / np.maximum((sums * ~is_hole).sum(axis=(1, 2)), 1)
    is_few = shares[:, None, None] * sums < _MOST_EXPECTED_IF_ZERO
    return np.where(is_hole & is_few & ~is_hole.all(axis=0), 0, counts)


def _warn_of_holes(counts: np.ndarray, census: Census, warnings: list[str]) -> None:
    is_hole = np.isnan(counts) & ~np.isnan(counts).all(axis=0)
    areas = zip(census.areas.values(), is_hole.any(axis=(1, 2)), strict=True)
    if names := [quote(area[-1].text) for area, has_holes in areas if has_holes]:
        warnings.append(
            f"In {census.label}, {listed(names)} lack rows that the other regions have. Those "
            "counts were taken as unknown, and not as 0."
        )


def _group_starts(edges: np.ndarray, is_given: np.ndarray, grid: Grid, detailed: bool) -> list[int]:
    """Which of the finest groups each start one of the model's."""
    known, starts = set(edges.tolist()), [0]
    for at, age in enumerate(edges[1:-1], 1):
        below = age // _GROUP_WIDTH * _GROUP_WIDTH
        is_within_a_group = age != below and {below, below + _GROUP_WIDTH} <= known
        is_wanted = not is_within_a_group or (detailed and age < _SINGLE_AGES_BELOW)
        borders_a_gap = (is_given[:, at] != is_given[:, at - 1]).any()
        if (is_wanted and age <= min(_OPEN_AGE, grid.open_age)) or borders_a_gap:
            starts.append(at)
    return starts


def _on_todays_boundaries(
    counts: np.ndarray, census: Census, regions: int
) -> tuple[np.ndarray, np.ndarray]:
    pieces = [(at, piece) for at, key in enumerate(census.areas) for piece in census.pieces[key]]
    links = np.array([(min(piece.members), each) for _, piece in pieces for each in piece.members])
    graph = coo_array((np.ones(len(links)), links.T), shape=(regions, regions))
    component = connected_components(graph, directed=False)[1]
    first = np.unique(component, return_index=True)[1][component]
    people = np.zeros((regions, counts.shape[1]))
    for at, piece in pieces:
        people[first[min(piece.members)]] += piece.share * counts[at]
    people[np.setdiff1d(np.arange(regions), links[:, 1])] = np.nan
    return people, first
