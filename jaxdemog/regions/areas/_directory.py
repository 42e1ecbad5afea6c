"""Today's regions: their levels, their labels, and how to find one by a name."""

import collections
import dataclasses
import functools
import re
from collections.abc import Hashable, Iterable, Sequence

import pandas as pd

from ...tables import Area
from ._names import KEYS, core, plain, written


@dataclasses.dataclass(frozen=True)
class Region:
    """A region on the latest boundaries.

    Attributes:
        label: Its name, with its parent's or its code if another of its level has the same.
        parent: Its place in the directory, or -1 for the nation.
        members: The smallest regions that make it up, by their order among those.
    """

    area: Area
    label: str
    parent: int
    members: tuple[int, ...]

    @property
    def level(self) -> int:
        return len(self.area)


class Directory:
    """The regions of every level, the largest level first, and each in the table's order.

    Args:
        smallest: The areas that have none within them. One that stops short of the lowest level,
            as a capital without districts does, stands for itself at the levels below.
    """

    def __init__(self, smallest: Sequence[Area]) -> None:
        self.depth = max(map(len, smallest))
        padded = [(*area, *area[-1:] * (self.depth - len(area))) for area in smallest]
        self.regions: list[Region] = []
        numbers: dict[Hashable, int] = {(): -1}
        for level in range(1, self.depth + 1):
            members = collections.defaultdict(list)
            for number, area in enumerate(padded):
                members[written(area[:level])].append(number)
            areas = [padded[mine[0]][:level] for mine in members.values()]
            for area, label, mine in zip(areas, _labels(areas), members.values(), strict=True):
                numbers[written(area)] = len(self.regions)
                self.regions.append(Region(area, label, numbers[written(area[:-1])], tuple(mine)))
        self.smallest = self.regions[-len(smallest) :]

    def match(self, areas: Sequence[Area]) -> list[int | None]:
        """Each area's region. A key matches only if it fits one of each that is still free."""
        found: list[int | None] = [None] * len(areas)
        taken: set[int] = set()
        for key in KEYS:
            waiting = [at for at, number in enumerate(found) if number is None]
            rivals = collections.Counter(key(areas[at]) for at in waiting)
            candidates = collections.defaultdict(list)
            for number, region in enumerate(self.regions if waiting else []):
                if taken.isdisjoint(region.members):
                    candidates[key(region.area)].append(number)
            for at in waiting:
                value = key(areas[at])
                fitting = self._at_best_level(candidates[value], len(areas[at])) if value else []
                is_clear = len(fitting) == 1 and rivals[value] == 1
                if is_clear and taken.isdisjoint(self.regions[fitting[0]].members):
                    found[at] = fitting[0]
                    taken.update(self.regions[fitting[0]].members)
        return found

    def _at_best_level(self, numbers: list[int], level: int) -> list[int]:
        """A district may have its province's name."""
        return [number for number in numbers if self.regions[number].level == level] or numbers

    def called(self, text: str, *, every_level: bool = False) -> list[int]:
        """The regions that a name, a label or a code may mean, at the lowest level that has any."""
        numbers = self._by_name.get(plain(text), [])
        numbers = [n for n in numbers if self.regions[n].label == text] or numbers
        lowest = [n for n in numbers if self.regions[n].level == self.regions[numbers[-1]].level]
        return numbers if every_level else lowest

    def resembling(self, text: str, level: int) -> list[int]:
        """Those of one level that a text names, if need be without words such as "Province"."""
        exact = [n for n in self._by_name.get(plain(text), []) if self.regions[n].level == level]
        return exact or self._by_core.get((core(text), level), [])

    @functools.cached_property
    def _by_core(self) -> dict[tuple[str, int], list[int]]:
        """A name such as "01 Ain" is also found by each of its halves."""
        found = collections.defaultdict(list)
        for number, region in enumerate(self.regions):
            text = region.area[-1].text
            halves = re.fullmatch(r"(\w*\d\w*)[ -]+(\D.*)", text)
            for name in {text, *(halves.groups() if halves else ())}:
                found[core(name), region.level].append(number)
        return dict(found)

    @functools.cached_property
    def _by_name(self) -> dict[str, list[int]]:
        found = collections.defaultdict(list)
        for number, region in enumerate(self.regions):
            for name in names_of(region.area) | {plain(region.label)}:
                found[name].append(number)
        return dict(found)

    def table(self) -> pd.DataFrame:
        return pd.DataFrame(
            {
                "region": region.label,
                "name": region.area[-1].text,
                "code": region.area[-1].code,
                "level": region.level,
                "parent": self.regions[region.parent].label if region.parent >= 0 else "",
            }
            for region in self.regions
        )


def names_of(area: Area) -> set[str]:
    """What a table of boundaries may call an area: its name, its code, or "Name (Parent)"."""
    own = area[-1]
    texts = [own.text, own.code, *(f"{own.text} ({above.text})" for above in area[-2:-1])]
    return {plain(text) for text in texts if text}


def _labels(areas: list[Area]) -> list[str]:
    def with_suffixes(labels: list[str], suffixes: Iterable[str]) -> list[str]:
        times = collections.Counter(map(str.casefold, labels))
        return [
            f"{label} ({suffix})" if suffix and times[label.casefold()] > 1 else label
            for label, suffix in zip(labels, suffixes, strict=True)
        ]

    labels = [area[-1].text for area in areas]
    for above in range(2, len(areas[0]) + 1):
        labels = with_suffixes(labels, (area[-above].text for area in areas))
    labels = with_suffixes(labels, (area[-1].code for area in areas))
    return with_suffixes(labels, map(str, range(1, len(areas) + 1)))
