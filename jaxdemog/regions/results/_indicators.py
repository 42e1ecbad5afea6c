"""What a planner asks of a region, from its people by sex and age group."""

from typing import NamedTuple, Self

import numpy as np

from ...demography import SEXES, with_total
from ...reconstruction.specification import Grid
from .._nation import Series

Key = tuple[str, str]
"""An indicator's name, and its sex."""

SIGNED = ("growth_rate", "net_migrants", "net_migration_rate")
"""The indicators whose limits are not on the log scale. They are of the period after their date."""

_RANGES = {
    "population": (0, np.inf),
    "aged_0": (0, 1),
    "aged_0_4": (0, 5),
    "aged_5_14": (5, 15),
    "aged_15_49": (15, 50),
    "aged_15_64": (15, 65),
    "aged_65_plus": (65, np.inf),
}
_GROUP_WIDTH = 5
_PER = 1000


class AgeGroups(NamedTuple):
    """Some groups of the nation's ages.

    Attributes:
        starts: Of each group. The last is open.
        members: `[groups, the nation's groups]`, 1 for those within each.
        step: The width of the nation's groups.
    """

    starts: np.ndarray
    members: np.ndarray
    step: int

    @classmethod
    def of(cls, grid: Grid, *, abridged: bool) -> Self:
        """The nation's own groups, or from single ages those of 0, 1-4, 5-9 and so on."""
        ages = starts = grid.age_start
        if abridged and grid.step == 1:
            starts = ages[(ages % _GROUP_WIDTH == 0) | (ages == 1)]
        group = np.searchsorted(starts, ages, side="right") - 1
        return cls(starts, np.eye(len(starts))[:, group], grid.step)

    @property
    def widths(self) -> np.ndarray:
        return np.append(np.diff(self.starts), self.step)

    def sums(self, by_age: np.ndarray) -> np.ndarray:
        """`[..., groups]` from `[..., the nation's groups]`."""
        return np.add.reduceat(by_age, self.members.argmax(axis=1), axis=-1)


def median_age(people: np.ndarray, groups: AgeGroups) -> np.ndarray:
    """From `[..., groups]`. People are spread evenly within a group."""
    below = np.cumsum(people, axis=-1)
    half = below[..., -1:] / 2
    middle = (below < half).sum(axis=-1, keepdims=True)
    upto, within = (np.take_along_axis(each, middle, axis=-1) for each in (below, people))
    passed = 1 - (upto - half) / within
    return (groups.starts[middle] + groups.widths[middle] * passed)[..., 0]


def stocks(people: np.ndarray, groups: AgeGroups) -> dict[Key, np.ndarray]:
    """Each `[regions, dates]`, from `[regions, dates, sexes, groups]` with the nation first."""
    first, end = np.array(list(_RANGES.values())).T[:, :, None]
    inside = np.minimum(end, groups.starts + groups.widths) - np.maximum(first, groups.starts)
    sums = people.reshape(-1, len(groups.starts)) @ (np.maximum(inside, 0) / groups.widths).T
    by_sex = dict(zip(_RANGES, sums.T.reshape(-1, *people.shape[:-1]), strict=True))
    both = {name: each[..., 0] + each[..., 1] for name, each in by_sex.items()}
    total = both["population"]
    females, males = np.moveaxis(by_sex["population"], -1, 0)
    found = {("population", "female"): females, ("population", "male"): males}
    names = [name for name in _RANGES if name != "aged_15_49"]
    found |= {(name, "both"): both[name] for name in names if name != "aged_0" or groups.step == 1}
    growth = 100 * np.diff(np.log(total), axis=1, append=np.nan) / groups.step
    return found | {
        ("aged_15_49", "female"): by_sex["aged_15_49"][..., 0],
        ("share_of_nation", "both"): 100 * total / total[0],
        ("median_age", "both"): median_age(people[:, :, 0] + people[:, :, 1], groups),
        ("dependency_ratio", "both"): 100 * (total / both["aged_15_64"] - 1),
        ("sex_ratio", "both"): 100 * males / females,
        ("growth_rate", "both"): growth,
    }


class Events:
    """The births, deaths and net migrants that regions' shares imply, at the nation's death rates.

    A region has the share of the births that it has of the youngest group, and at each age the
    share of the deaths that it has of the people. Net migrants are the rest of its growth.
    """

    def __init__(self, series: Series, groups: AgeGroups) -> None:
        self._people, self._step = groups.sums(series.people), groups.step
        dying = groups.sums(series.people * series.mortality)
        self._deaths = series.events["deaths"][..., None] * dying / dying.sum(-1, keepdims=True)
        self._births, self._margin = series.events["births"], series.migrants_margin

    def births_and_deaths(self, shares: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each `[regions, dates - 1, sexes]`, from `[regions, dates, sexes, groups]`."""
        ends = (shares[:, :-1], shares[:, 1:])
        deaths = sum(np.einsum("rtsg,tsg->rts", each, self._deaths[:-1]) for each in ends) / 2
        return shares[:, 1:, :, 0] * self._births[:-1], np.asarray(deaths)

    def migration(self, shares: np.ndarray) -> dict[Key, np.ndarray]:
        """Each `[regions, dates]`, NaN at the last date."""
        people = np.einsum("rtsg,tsg->rts", shares, self._people)
        births, deaths = self.births_and_deaths(shares)
        migrants = with_total(np.diff(people, axis=1) - births + deaths)
        lived = self._step * (people[:, 1:] + people[:, :-1]).sum(axis=-1) / 2
        found = {
            ("net_migrants", sex): migrants[..., at] for at, sex in enumerate((*SEXES, "both"))
        }
        found["net_migration_rate", "both"] = _PER * migrants[..., -1] / lived
        return {
            key: np.pad(each, ((0, 0), (0, 1)), constant_values=np.nan)
            for key, each in found.items()
        }

    def national_margins(self, shares: np.ndarray) -> dict[Key, np.ndarray]:
        """What the nation's own uncertain migration adds to the limits of `migration`."""
        people = with_total(np.einsum("rtsg,tsg->rts", shares, self._people))
        margins = self._margin * people / people[0]
        found = {("net_migrants", sex): margins[..., at] for at, sex in enumerate((*SEXES, "both"))}
        return found | {
            ("net_migration_rate", "both"): _PER * margins[..., -1] / people[..., -1] / self._step
        }
