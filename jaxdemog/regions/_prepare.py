"""From a user's tables to checked counts. Everything that can be refused is refused here."""

import itertools
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from .._errors import InputError, did_you_mean
from ..tables import RegionalTable, Source, UnknownCountry, read_boundaries, read_regions
from ..tables._source import OneSource
from ..tables.meaning._countries import iso_code
from ..tables.meaning._text import quote
from ._nation import Nation
from .areas import Census, Counts, Directory, Places, Tree, grow_tree, match_censuses, tabulate
from .results import chosen_census

# Time grows as the cube of the censuses. A register's yearly counts add little to every fifth.
_MOST_CENSUSES, _MOST_CENSUSES_OF_MANY, _MANY_REGIONS = 14, 6, 500
_MOST_YEARS_FROM_THE_FIT = 30
# How far the sum of the regions may be from the nation's estimate, as a ratio.
_DOUBTFUL, _IMPOSSIBLE = 1.15, 1.6


class Prepared(NamedTuple):
    """All that a fit needs.

    Attributes:
        levels: What the table calls each level.
        believed: The nodes of the tree whose counts are never taken for a miss.
    """

    places: Places
    counts: Counts
    tree: Tree
    levels: list[str]
    held_out: int | None
    believed: set[int]

    @property
    def used(self) -> np.ndarray:
        return np.arange(len(self.places.censuses)) != self.held_out


def prepare(
    nation: Nation,
    source: Source,
    boundaries: OneSource | None,
    *,
    hold_out: str | float | None,
    believe: Iterable[str],
    rescale: bool,
) -> Prepared:
    changes = None if boundaries is None else read_boundaries(boundaries)
    table = _of_the_nation(source, nation)
    places = match_censuses(table, changes, nation)
    places.notes[:0] = table.notes
    regions = len(places.directory.smallest)
    censuses = _near_the_fit(places, nation)
    held = None if hold_out is None else censuses[chosen_census(censuses, hold_out)]
    most = _MOST_CENSUSES if regions <= _MANY_REGIONS else _MOST_CENSUSES_OF_MANY
    places = places._replace(censuses=_thinned(censuses, most, held, places.notes))
    for census in places.censuses:
        _compare_with_the_nation(census, nation, rescale, places.warnings)

    used = [number for number, census in enumerate(places.censuses) if census is not held]
    counts = tabulate(places.censuses, regions, nation.grid, used[-1], places.warnings)
    tree = grow_tree(places.directory, counts.joined)
    depth = places.directory.depth
    levels = list(table.levels[-depth:]) if len(table.levels) >= depth else [""] * depth
    held_out = None if held is None else places.censuses.index(held)
    return Prepared(places, counts, tree, levels, held_out, _nodes(believe, places.directory, tree))


def _of_the_nation(source: Source, nation: Nation) -> RegionalTable:
    """A fit's name picks the rows only if it is a country's, since it may be any text."""
    if not iso_code(nation.name):
        return read_regions(source)
    try:
        return read_regions(source, country=nation.name)
    except UnknownCountry as error:
        raise InputError(f"The national fit is of {nation.name}. {error}") from None


def _near_the_fit(places: Places, nation: Nation) -> list[Census]:
    first, last = nation.past.years[0], (nation.scenarios or (nation.past,))[0].years[-1]
    near = [
        census
        for census in places.censuses
        if first - _MOST_YEARS_FROM_THE_FIT <= census.date <= last + _MOST_YEARS_FROM_THE_FIT
    ]
    if not near or near[0].date >= last + 1 or near[-1] is not places.censuses[-1]:
        raise InputError(
            f"The censuses by region are of {', '.join(c.label for c in places.censuses)}, and the "
            f"nation's estimates run from {first} to {last}. Fit the nation over those years."
        )
    for census in places.censuses[: -len(near)]:
        places.notes.append(
            f"The census of {census.label} is long before the fit, and was left out."
        )
    return near


def _thinned(
    censuses: list[Census], most: int, held: Census | None, notes: list[str]
) -> list[Census]:
    """Leave out those with the closest neighbours, and of such the oldest."""
    kept = list(censuses)
    while len(kept) > most:
        between = (
            trio for trio in zip(kept, kept[1:], kept[2:], strict=False) if trio[1] is not held
        )
        kept.remove(min(between, key=lambda trio: round(trio[2].date - trio[0].date))[1])
    if left_out := [census.label for census in itertools.filterfalse(kept.__contains__, censuses)]:
        notes.append(f"At most {most} dates are used, so these were not: {', '.join(left_out)}.")
    return kept


def _compare_with_the_nation(
    census: Census, nation: Nation, rescale: bool, warnings: list[str]
) -> None:
    """Shares of a table that lacks regions, or has some twice, would look right and be wrong."""
    total = sum(census.people[key] for key in census.areas)
    ratio = max(total / census.expected, census.expected / total)
    said = (
        f"The regions of {census.label} add up to {total:,.0f} people, and the estimate for "
        f"{nation.name} is {census.expected:,.0f}."
    )
    causes = (
        "Are the units right, and is every region there?"
        if total < census.expected
        else "Are some regions sums of others? Give provinces and districts a column each."
    )
    if ratio > _IMPOSSIBLE and not rescale:
        raise InputError(
            f"{said} {causes} If it is a sample of the whole nation, so that only its shares "
            "count, use --rescale."
        )
    if ratio > _DOUBTFUL and abs(nation.beyond(census.date)) < 1:
        warnings.append(f"{said} Their shares were taken to be of the whole nation. {causes}")


def _nodes(names: Iterable[str], directory: Directory, tree: Tree) -> set[int]:
    """The regions with these names, and any former regions that they were part of."""
    nodes = set()
    for name in [names] if isinstance(names, str) else names:
        if not (numbers := directory.called(name, every_level=True)):
            advice = did_you_mean(name, (region.label for region in directory.regions))
            raise InputError(f"There is no region {quote(name)} to believe.{advice}")
        for node in (number + 1 for number in numbers):
            nodes.add(node)
            while (node := int(tree.above[node])) >= tree.regions:
                nodes.add(node)
    return nodes
