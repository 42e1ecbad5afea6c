"""Sorting a table into censuses, and matching each one's areas with today's regions."""

import dataclasses
import math
from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..._errors import InputError
from ...tables import Area, RegionalTable
from ...tables.meaning._text import listed, quote
from .._nation import Nation
from ._boundaries import Boundaries, Piece
from ._directory import Directory, names_of
from ._names import likeness, plain, written
from ._subtotals import smallest_areas, without_the_nation

MOST_REGIONS = 6000
"""At the lowest level. Brazil has 5,570 municipalities."""

# Remote regions are often counted some months after the others.
_LONGEST_CENSUS = 0.75
# A region whose name is only respelt keeps about its share of the nation.
_MOST_CHANGE_IF_RESPELT = 1.5
_MOST_PAIRS_TO_COMPARE = 250_000
_MOST_LISTED = 30


@dataclasses.dataclass(eq=False)
class Census:
    """One date's rows.

    Attributes:
        rows: Those of the areas that hold no others. `region` is a key of `areas`.
        people: Each area's total.
        expected: The nation's estimate for the same date and ages.
        pieces: Where each area's people live on today's boundaries.
    """

    date: float
    label: str
    rows: pd.DataFrame
    areas: dict[int, Area]
    people: dict[int, float]
    expected: float
    pieces: dict[int, list[Piece]] = dataclasses.field(default_factory=dict)


class Places(NamedTuple):
    """Today's regions, the censuses in order, and what the user should know of the matching."""

    directory: Directory
    censuses: list[Census]
    notes: list[str]
    warnings: list[str]


def match_censuses(table: RegionalTable, changes: pd.DataFrame | None, nation: Nation) -> Places:
    """Today's regions are those of the latest census that has every level."""
    notes: list[str] = []
    warnings: list[str] = []
    censuses = _censuses(table, nation, notes, warnings)
    latest = max(censuses[::-1], key=lambda census: max(map(len, census.areas.values())))
    if len(latest.areas) < 2:
        raise InputError(f"The census of {latest.label} has only one region, and shares need two.")
    if len(latest.areas) > MOST_REGIONS:
        raise InputError(
            f"The census of {latest.label} has {len(latest.areas):,} regions, and the limit is "
            f"{MOST_REGIONS:,}. Give a table of larger regions."
        )
    directory = Directory(list(latest.areas.values()))
    matches = [
        dict(zip(census.areas, directory.match(list(census.areas.values())), strict=True))
        for census in censuses
    ]
    names = [_names_in(*pair, directory) for pair in zip(censuses, matches, strict=True)]
    boundaries = Boundaries(changes, directory, [set().union(*each.values()) for each in names])
    respelt: dict[tuple[str, str], None] = {}
    for number, (census, matched) in enumerate(zip(censuses, matches, strict=True)):
        for key, region in matched.items():
            if pieces := boundaries.successors(names[number][key], region, number, census.date):
                census.pieces[key] = pieces
        guessed = _guess_spellings(census, latest, directory)
        for key, region in (matched | guessed).items():
            old, new = census.areas[key][-1].text, directory.regions[region or 0].area[-1].text
            if region is not None and plain(old) != plain(new):
                respelt[old, new] = None
    if respelt:
        pairs = listed([f"{quote(old)} as {quote(new)}" for old, new in respelt], _MOST_LISTED)
        warnings.append(f"Names that differ between censuses were read as one region: {pairs}.")
    _refuse_mismatches(censuses, directory, has_table=changes is not None)
    return Places(directory, censuses, notes, warnings)


def _censuses(
    table: RegionalTable, nation: Nation, notes: list[str], warnings: list[str]
) -> list[Census]:
    areas = without_the_nation(list(table.areas), nation.name)
    first: dict[Hashable, int] = {}
    same = np.array([first.setdefault(written(area), at) for at, area in enumerate(areas)])
    rows = table.rows.assign(region=same[table.rows["region"]])
    days = {year: nation.date_of(year) for year in rows["year"][~rows["dated"]].unique()}
    rows["date"] = rows["year"].where(rows["dated"], rows["year"].map(days))
    dates = np.unique(rows["date"])
    starts = dates[np.diff(dates, prepend=-np.inf) > _LONGEST_CENSUS]
    censuses = []
    for _, mine in rows.groupby(np.searchsorted(starts, rows["date"], side="right")):
        date, label = float(mine["date"].median()), str(math.floor(mine["year"].median()))
        mine = _each_person_once(_with_one_spelling(mine, areas))
        totals = mine.groupby("region").agg(people=("count", "sum"), row=("row", "min"))
        people = totals.sort_values("row", kind="stable")["people"].to_dict()
        expected = nation.counted(mine, date)
        listed_areas = {number: areas[number] for number in people}
        kept, said, warned = smallest_areas(listed_areas, people, expected, label)
        if not kept or not any(people[number] for number in kept):
            notes.append(f"The census of {label} has no counts by region, and was left out.")
            continue
        notes += said
        warnings += warned
        mine = mine[mine["region"].isin(kept)]
        censuses.append(Census(date, label, mine, kept, people, expected))
    if not censuses:
        raise InputError(f"{table.rows['file'].iloc[0]} has no counts by region.")
    return censuses


def _with_one_spelling(rows: pd.DataFrame, areas: list[Area]) -> pd.DataFrame:
    """Names that differ only in accents or punctuation are one region's, unless rows repeat."""
    first: dict[Hashable, int] = {}
    same = {
        number: first.setdefault(
            tuple((plain(n.text), plain(n.code)) for n in areas[number]), number
        )
        for number in rows["region"].unique()
    }
    joined = rows.assign(region=rows["region"].map(same))
    repeated = joined["region"][joined.duplicated(["region", "sex", "age_start"])]
    return rows.assign(
        region=joined["region"].mask(joined["region"].isin(repeated), rows["region"])
    )


def _each_person_once(rows: pd.DataFrame) -> pd.DataFrame:
    """An area may have ages for both sexes together, and a total of each. Keep the finer."""
    together = rows["sex"] == "both"
    counts = [each.groupby(rows["region"]).transform("sum") for each in (together, ~together)]
    return rows[together == (counts[0] > counts[1])]


def _names_in(
    census: Census, matched: dict[int, int | None], directory: Directory
) -> dict[int, set[str]]:
    """Each area's own names, and those of the region that it matches."""
    return {
        key: names_of(census.areas[key])
        | (set() if region is None else names_of(directory.regions[region].area))
        for key, region in matched.items()
    }


def _uncovered(census: Census, directory: Directory) -> list[int]:
    covered = set().union(*(piece.members for each in census.pieces.values() for piece in each))
    return [number for number in range(len(directory.smallest)) if number not in covered]


def _guess_spellings(census: Census, latest: Census, directory: Directory) -> dict[int, int]:
    """Pair leftovers whose names and sizes are alike, if each is the other's only such partner."""
    strays = [key for key in census.areas if key not in census.pieces]
    uncovered = set(_uncovered(census, directory))
    free = [n for n, region in enumerate(directory.regions) if uncovered.issuperset(region.members)]
    if len(strays) * len(free) > _MOST_PAIRS_TO_COMPARE:
        return {}
    now, then = _shares(latest), dict(zip(census.areas, _shares(census), strict=True))
    scores = np.zeros((len(strays) + 1, len(free) + 1))  # The last of each is no partner at all.
    for i, key in enumerate(strays):
        for j, region in enumerate(directory.regions[number] for number in free):
            sizes = sorted([then[key], now[list(region.members)].sum()])
            if sizes[1] <= _MOST_CHANGE_IF_RESPELT * sizes[0]:
                is_peer = region.level == len(census.areas[key])
                scores[i, j] = likeness(census.areas[key][-1].text, region.area[-1].text)
                scores[i, j] /= 1 if is_peer else 2
    mutual = _is_sole_best(scores, axis=0) & _is_sole_best(scores, axis=1) & (scores > 0)
    guessed = {strays[i]: free[j] for i, j in np.argwhere(mutual)}
    for key, number in guessed.items():
        census.pieces[key] = [Piece(frozenset(directory.regions[number].members))]
    return guessed


def _is_sole_best(scores: np.ndarray, axis: int) -> np.ndarray:
    best = scores == scores.max(axis, keepdims=True)
    return best & (best.sum(axis, keepdims=True) == 1)


def _shares(census: Census) -> np.ndarray:
    people = np.array([census.people[key] for key in census.areas])
    return people / people.sum()


def _refuse_mismatches(censuses: list[Census], directory: Directory, *, has_table: bool) -> None:
    """A region that is absent only between two censuses that have it was missed, and not merged."""
    absent = [set(_uncovered(census, directory)) for census in censuses]
    faults: dict[tuple[str, str], list[str]] = {}
    for number, census in enumerate(censuses):
        strays = [area[-1].text for key, area in census.areas.items() if key not in census.pieces]
        unexplained = [
            directory.smallest[region].label
            for region in sorted(absent[number])
            if strays
            or all(region in each for each in absent[:number])
            or all(region in each for each in absent[number + 1 :])
        ]
        if strays or unexplained:
            gone, new = (listed(list(map(quote, n)), _MOST_LISTED) for n in (strays, unexplained))
            faults.setdefault((gone, new), []).append(census.label)
    if not faults:
        return
    lines = [
        f"In {', '.join(labels)}, "
        + "; and ".join(
            [f"these are not among the latest regions: {gone}"] * bool(gone)
            + [f"these of the latest regions are absent: {new}"] * bool(new)
        )
        + "."
        for (gone, new), labels in faults.items()
    ]
    advice = (
        "Add them to the table of boundaries."
        if has_table
        else "If names or boundaries changed, give a table with the columns old and new "
        "(--boundaries FILE), and a row for each former region and each of its successors."
    )
    raise InputError(
        f"The regions do not match between censuses. {' '.join(lines)} {advice} If a census did "
        "not reach a region, give it a count of 0 there."
    )
