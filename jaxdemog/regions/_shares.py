"""The fitted model: every region's share of the nation, by date, sex and age."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..laplace import Status, Step
from ._levels import HALF_A_PERSON, Fitter, Level, Miss
from ._nation import Nation
from .areas import Counts, Tree
from .model import PARTS, Departure, Design, Part, View, earlier_parts

# One census cannot show how a region's age structure came about. Starting this many years before
# it lets lasting migration explain a town's students, who would otherwise be expected to stay.
_LEAD_IN = 30
_FEWEST_AGE_GROUPS = 4
_RECENT_CENSUSES = 5


class Viewed(NamedTuple):
    """Each level's view of some age groups, and the latents of its draws from the prior."""

    views: list[View]
    latents: list[np.ndarray]


@dataclass(frozen=True, eq=False)
class Shares:
    """Its arrays have a first axis of the tree's nodes.

    Attributes:
        first_year: That of the design's first date.
        people: The censuses' counts, with estimates in their holes.
    """

    tree: Tree
    design: Design
    first_year: int
    levels: list[Level]
    misses: list[Miss]
    people: np.ndarray

    @property
    def status(self) -> Status:
        failures = (level.status for level in self.levels if level.status != Status.CONVERGED)
        return next(failures, Status.CONVERGED)

    def date(self, year: int) -> int:
        return (year - self.first_year) // self.design.lexis.step

    def view(
        self, first_year: int, groups: np.ndarray | None, draws: int, random: np.random.Generator
    ) -> Viewed:
        """The dates from a year on, by age or in `[groups, ages]`, ready for so many draws."""
        first, weights = self.date(first_year), None
        if groups is not None:
            weights = self.design.lexis.people[first:, :, None] * groups
            weights /= weights.sum(axis=-1, keepdims=True)
        latents = [random.standard_normal((len(self.design.part_of), draws)) for _ in self.levels]
        pairs = zip(self.levels, latents, strict=True)
        return Viewed([level.posterior.view(first, weights, own) for level, own in pairs], latents)

    def of_nation(self, viewed: Viewed, date: int) -> np.ndarray:
        """`[nodes, sexes, groups]`, at one of the view's dates."""
        means = [
            level.posterior.mean(view, date) / level.stretch[:, None, None]
            for level, view in zip(self.levels, viewed.views, strict=True)
        ]
        return self.tree.shares(np.exp(self._for_every_node(means)))

    def variances(self, viewed: Viewed) -> np.ndarray:
        """`[nodes, dates, sexes, groups]`, those of the log weights among siblings."""
        pairs = zip(self.levels, viewed.views, strict=True)
        return self._for_every_node([level.posterior.variance(view) for level, view in pairs])

    def draws(
        self, viewed: Viewed, shares: np.ndarray, random: np.random.Generator
    ) -> Iterator[np.ndarray]:
        """Draws of the shares of the nation, from estimates `[nodes, dates, sexes, groups]`."""
        streams = [
            level.posterior.departures(view, latents, random)
            for level, view, latents in zip(self.levels, *viewed, strict=True)
        ]
        for departures in zip(*streams, strict=True):
            weights = self._for_every_node(departures)
            np.exp(weights, out=weights)
            weights *= shares
            yield self.tree.shares(weights)

    def of_rows(self, wanted: np.ndarray, totals: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The shares that a census would count, and the variances of their logs: `[nodes, sums]`.

        Args:
            wanted: `[sums, rows]`, the weights of some means of rows.
            totals: The nation's count in each.
        """
        found = [level.rows(wanted) for level in self.levels]
        weights = np.exp(self._for_every_node([mean for mean, _ in found]))
        shares = self.tree.shares(weights)
        variances = self._for_every_node([variance for _, variance in found])
        # The chance in a province's count is that in its districts', and is counted once.
        dispersion = np.exp(2 * self.levels[-1].posterior.log_sds[0, -1])
        chance = dispersion * (1 - shares) / np.maximum(shares * totals, HALF_A_PERSON)
        return shares, self.tree.variances(weights, variances) + chance

    def _for_every_node(self, values: Sequence[np.ndarray]) -> np.ndarray:
        every = np.zeros((len(self.tree), *values[0].shape[1:]))
        for level, own in zip(self.levels, values, strict=True):
            every[level.nodes] = own
        return every


def fit_shares(
    nation: Nation,
    tree: Tree,
    counts: Counts,
    *,
    used: np.ndarray,
    last_date: float,
    believed: set[int],
    on_step: Callable[[int, Step], None],
) -> Shares:
    """Fit every level. `on_step` gets the level's number with each step of its search."""
    rows = counts.rows
    by_age = dates_with_ages(counts, used)
    first = min(rows["date"].min(), by_age[0] - _LEAD_IN if len(by_age) == 1 else np.inf)
    parts = [
        part if _can_be_estimated(part, used.sum(), len(by_age)) else replace(part, spread=0)
        for part in PARTS
    ]
    if len(by_age) > _RECENT_CENSUSES:
        parts += earlier_parts(until=by_age[-_RECENT_CENSUSES])
    first_year = nation.year_before(first)
    design = Design(nation.lexis(first_year, max(last_date, rows["date"].max())), rows, parts)
    fitter = Fitter(design, tree, counts, used, believed)
    levels = [
        fitter.fit(number, lambda step, number=number: on_step(number, step))  # type: ignore[misc]
        for number in range(tree.level.max(), 0, -1)
    ]
    return Shares(
        tree, design, first_year, [*filter(None, levels)][::-1], fitter.misses, fitter.people
    )


def dates_with_ages(counts: Counts, used: np.ndarray) -> np.ndarray:
    """Those of the censuses in use that show an age structure."""
    censuses = counts.rows.groupby("census").agg(
        date=("date", "first"), ages=("age_start", "nunique")
    )
    return censuses["date"][used & (censuses["ages"] >= _FEWEST_AGE_GROUPS)].to_numpy()


def _can_be_estimated(part: Part, censuses: int, censuses_by_age: int) -> bool:
    """Where the censuses cannot tell an sd, many regions' small misfits would still move it far."""
    if part.name == "level":  # Between two censuses, a change in coverage looks like growth.
        return censuses > 2
    if part.name == "even":
        return censuses > 1
    is_change = isinstance(part, Departure) and part.moves != "start"
    return censuses_by_age != 1 or not is_change
