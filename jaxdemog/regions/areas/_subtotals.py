"""Finding the nation's rows and the provinces' among a census's, so that nobody counts twice."""

from collections.abc import Mapping

import numpy as np

from ...tables import Area, names_for
from ...tables.meaning._text import quote, squash
from ...tables.meaning._words import squashed
from ._names import plain, written

# Offices round, and add noise to small counts.
_ROUNDING = 0.002
# A census is seldom further than this from the nation's estimate.
_NEAR_THE_NATION = 0.2
_LEAST_DOUBLE_COUNT = 1.6
_WORTH_A_WARNING = 0.01


def without_the_nation(areas: list[Area], nation: str) -> list[Area]:
    """Take off a first level that has only one region: the country, in a column of its own."""
    while True:
        heads = {plain(area[0].text) for area in areas if len(area) > 1}
        others = [area for area in areas if len(area) == 1 and plain(area[0].text) not in heads]
        if len(heads) != 1:
            return areas
        head = heads.pop()
        if others and not any(_is_called_the_nation(a[:1], nation) for a in areas if len(a) > 1):
            return areas
        areas = [area[1:] if area and plain(area[0].text) == head else area for area in areas]


def _is_called_the_nation(area: Area, nation: str) -> bool:
    name = area[-1].text
    is_ours = len(name) > 2 and not names_for(name).isdisjoint(names_for(nation))
    return is_ours or squash(name) in squashed("label.whole")


def smallest_areas(
    areas: Mapping[int, Area], people: Mapping[int, float], expected: float, label: str
) -> tuple[dict[int, Area], list[str], list[str]]:
    """The areas of one census that hold no others, with notes and warnings.

    Args:
        areas: By number, in the table's order.
        people: Each one's total.
        expected: The nation's estimate for the same date and ages.
        label: What messages call the census.
    """
    areas, notes, warnings = dict(areas), [], []
    if (whole := _nation_among(areas, people, expected)) is not None:
        notes.append(f"In {label}, {quote(areas[whole][-1].text)} was taken for the whole nation.")
        areas[whole] = ()
    parts = {number: area for number, area in areas.items() if area}
    is_flat = all(len(area) == 1 for area in parts.values())
    is_double = sum(people[number] for number in parts) > _LEAST_DOUBLE_COUNT * expected
    if is_flat and is_double and (nested := _nested(parts, people)):
        notes.append(
            f"In {label}, some regions are sums of others, and were taken as their parents."
        )
        areas |= nested

    within: dict[object, float] = {}
    above = {written(area[:level]) for area in areas.values() for level in range(len(area))}
    kept = {number: area for number, area in areas.items() if written(area) not in above}
    for number, area in kept.items():
        for key in (written(area[:level]) for level in range(len(area))):
            within[key] = within.get(key, 0) + people[number]
    for number in sorted(areas.keys() - kept.keys()):
        stated, found = people[number], within[written(areas[number])]
        if abs(found - stated) > _WORTH_A_WARNING * stated:
            name = quote(areas[number][-1].text) if areas[number] else "the nation"
            warnings.append(
                f"In {label}, the rows of {name} have {stated:,.0f} people, but the regions within "
                f"it have {found:,.0f}. Those regions were used. Is one missing from the table?"
            )
    return {number: area for number, area in kept.items() if area}, notes, warnings


def _nation_among(
    areas: Mapping[int, Area], people: Mapping[int, float], expected: float
) -> int | None:
    """Names cannot tell: Mexico, Panama and Luxembourg each have a region of their own name."""
    single = [number for number, area in areas.items() if len(area) == 1]
    if not single or len(areas) < 3:
        return None
    largest = max(single, key=people.__getitem__)
    if any(len(area) > 1 and area[0] == areas[largest][0] for area in areas.values()):
        return None
    own = people[largest]
    rest = sum(people[number] for number, area in areas.items() if area and number != largest)
    if abs((own + rest) / expected - 1) < _NEAR_THE_NATION:
        return None
    is_near = abs(own / expected - 1) < _NEAR_THE_NATION and rest > own / 2
    return largest if is_near or abs(rest - own) <= _ROUNDING * own else None


def _nested(areas: dict[int, Area], people: Mapping[int, float]) -> dict[int, Area]:
    """Provinces in one column with their districts: by their codes, or above or below them."""
    codes = {area[0].code: area[0] for area in areas.values() if area[0].code}
    by_code = {
        number: (*(codes[code[:n]] for n in range(1, len(code)) if code[:n] in codes), *area)
        for number, area in areas.items()
        for code in [area[0].code]
    }
    if any(len(area) > 1 for area in by_code.values()):
        return by_code
    for order in (list(areas), list(areas)[::-1]):
        if nested := _by_running_sums(order, areas, people):
            return nested
    return {}


def _by_running_sums(
    order: list[int], areas: dict[int, Area], people: Mapping[int, float]
) -> dict[int, Area]:
    sizes, at = np.array([people[number] for number in order]), 0
    nested: dict[int, Area] = {}
    while at < len(order):
        gaps = np.abs(np.cumsum(sizes[at + 1 :]) - sizes[at])
        is_parent = len(gaps) and gaps.min() <= _ROUNDING * sizes[at]
        children = order[at + 1 : at + 2 + int(gaps.argmin())] if is_parent else []
        nested |= {child: (*areas[order[at]], *areas[child]) for child in children}
        at += 1 + len(children)
    # Two neighbours of one size are chance, unless nearly everyone has a parent.
    has_parent = sum(people[child] for child in nested)
    return nested if has_parent > sizes.sum() / 2 * (1 - _NEAR_THE_NATION) else {}
