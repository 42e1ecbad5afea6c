"""The nation's people, shared out: estimates and their limits, as arrays.

The limits of a cell join the exact variance of its log share with the nation's limits. Those of
the indicators come from draws of the shares, each with a draw of the nation.
"""

import dataclasses
from collections.abc import Callable
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from ...demography import whole_numbers
from .._nation import Nation, Series
from .._shares import Shares, Viewed
from ._indicators import SIGNED, AgeGroups, Events, Key, median_age, stocks
from ._rounding import whole_numbers_down

DRAWS = 250
"""Limits rest on their mean square, so their widths are right to about 4%."""

_TINY = 1e-300


class Limited(NamedTuple):
    estimate: np.ndarray
    lower: np.ndarray
    upper: np.ndarray


class Estimates(NamedTuple):
    """One series of the nation's, shared out. Arrays start `[the nation and the regions, dates]`.

    Attributes:
        population: By sex and age group.
        whole: The same in whole numbers.
        components: The population and its events by sex, in whole numbers.
    """

    series: Series
    population: Limited
    whole: np.ndarray
    indicators: dict[Key, Limited]
    components: dict[str, np.ndarray]


@dataclasses.dataclass(eq=False)
class _Tally:
    """The indicators of one series, and the sums of the squared departures of their draws."""

    series: Series
    groups: AgeGroups
    shares: np.ndarray
    nation: np.ndarray

    def __post_init__(self) -> None:
        self.events = Events(self.series, self.groups)
        self.central = self._indicators(self.shares, self.groups.sums(self.series.people))
        self.squares = {key: np.zeros_like(each) for key, each in self.central.items()}

    def _indicators(self, shares: np.ndarray, nation: np.ndarray) -> dict[Key, np.ndarray]:
        return stocks(shares * nation, self.groups) | self.events.migration(shares)

    def add(self, shares: np.ndarray, draw: int) -> None:
        for key, drawn in self._indicators(shares, self.nation[draw]).items():
            central = self.central[key]
            self.squares[key] += (
                drawn - central if key[0] in SIGNED else np.log(drawn / central)
            ) ** 2

    def limits(self, quantile: float) -> dict[Key, Limited]:
        found, national = {}, self.events.national_margins(self.shares)
        for key, central in self.central.items():
            margin = np.hypot(quantile * np.sqrt(self.squares[key] / DRAWS), national.get(key, 0))
            found[key] = (
                Limited(central, central - margin, central + margin)
                if key[0] in SIGNED
                else Limited(central, central / np.exp(margin), central * np.exp(margin))
            )
        return found


def share_out(
    shares: Shares,
    nation: Nation,
    every: list[Series],
    shown: AgeGroups,
    seed: int,
    on_progress: Callable[[str], None],
) -> list[Estimates]:
    """Estimates for each of some series, with the population in the groups `shown`."""
    tree, random = shares.tree, np.random.default_rng(seed)
    broad, single = (AgeGroups.of(nation.grid, abridged=each) for each in (True, False))
    quantile = NormalDist().inv_cdf((1 + nation.fit.inputs.settings.fit.level) / 2)
    first_year = min(series.years[0] for series in every)
    on_progress("estimating each year and age")
    by_age = shares.view(first_year, None, 0, random)
    by_group = shares.view(first_year, broad.members, DRAWS, random)
    is_single = len(shown.starts) == len(single.starts)
    variances = shares.variances(by_age if is_single else by_group)

    on_progress("drawing the nation")
    tallies, medians, populations = [], [], []
    spans = [_span(series, first_year, single.step) for series in every]
    common = np.ones((len(tree), *by_group.views[0].variance.shape))
    for series, span in zip(every, spans, strict=True):
        in_groups, in_shown, median = _grouped(shares, by_age, series, span, (broad, shown, single))
        common[:, span] = in_groups
        drawn = broad.sums(series.draw(DRAWS) if nation.has_limits else series.people[None])
        drawn = np.broadcast_to(np.maximum(drawn, _TINY), (DRAWS, *drawn.shape[1:]))
        tallies.append(_Tally(series, broad, in_groups[: tree.regions], drawn))
        medians.append(median)
        spread = quantile * np.sqrt(tree.variances(in_shown, variances[:, span]))
        national = _own_limits(series) if is_single else _drawn_limits(tallies[-1], quantile)
        populations.append(_population(in_shown[: tree.regions], spread[: tree.regions], national))

    for draw, drawn in enumerate(shares.draws(by_group, common, random)):
        if draw % (DRAWS // 5) == 0:
            on_progress(f"drawing the regions, {draw / DRAWS:.0%}")
        # Scenarios share their shares by age, and so very nearly by group.
        drawn /= common
        for tally, span in zip(tallies, spans, strict=True):
            tally.add(drawn[: tree.regions, span] * tally.shares, draw)

    on_progress("rounding to whole numbers")
    found = []
    for tally, median, population in zip(tallies, medians, populations, strict=True):
        indicators = tally.limits(quantile)
        # Single ages place the median better than the groups that the draws have.
        rough = indicators["median_age", "both"]
        indicators["median_age", "both"] = Limited(*(e * median / rough.estimate for e in rough))
        whole, components = _in_whole_numbers(shares, tally, population.estimate)
        found.append(Estimates(tally.series, population, whole, indicators, components))
    return found


def _span(series: Series, first_year: int, step: int) -> slice:
    first = (series.years[0] - first_year) // step
    return slice(first, first + len(series.years))


def _grouped(
    shares: Shares, by_age: Viewed, series: Series, span: slice, groups: tuple[AgeGroups, ...]
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The shares in two groupings and the median ages, a date at a time to spare memory."""
    broad, shown, single = groups
    found = []
    for date, nation in zip(range(span.start, span.stop), series.people, strict=True):
        people = shares.of_nation(by_age, date) * np.maximum(nation, _TINY)
        sums = [each.sums(people) for each in (broad, shown)]
        median = median_age(people[: shares.tree.regions].sum(axis=1), single)
        found.append((*(each / each[0] for each in sums), median))
    in_groups, in_shown, medians = (np.stack(each, axis=1) for each in zip(*found, strict=True))
    return in_groups, in_shown, medians


def _own_limits(series: Series) -> Limited:
    known = (np.where(np.isnan(each), series.people, each) for each in (series.lower, series.upper))
    return Limited(series.people, *known)


def _drawn_limits(tally: _Tally, quantile: float) -> Limited:
    people = tally.groups.sums(tally.series.people)
    squares = np.log(tally.nation / np.maximum(people, _TINY)) ** 2
    margin = np.exp(quantile * np.sqrt(squares.mean(axis=0)))
    return Limited(people, people / margin, people * margin)


def _population(shares: np.ndarray, margin: np.ndarray, nation: Limited) -> Limited:
    """The share and the nation are independent, so their margins add in squares."""
    logs = [np.log(np.maximum(each, _TINY)) for each in nation]
    below, above = (np.exp(np.hypot(margin, each - logs[0])) for each in logs[1:])
    estimate = shares * nation.estimate
    return Limited(estimate, estimate / below, estimate * above)


def _in_whole_numbers(
    shares: Shares, tally: _Tally, people: np.ndarray
) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    tree, events = shares.tree, tally.series.events
    nation = whole_numbers(people[0], events["population"]).reshape(people.shape[1], -1)
    whole = whole_numbers_down(tree, people.reshape(*people.shape[:2], -1), nation)
    whole = whole.reshape(people.shape)
    totals = whole.sum(axis=-1)
    births, deaths = (
        whole_numbers_down(tree, each, events[name][:-1]) if each.size else each
        for name, each in zip(
            ("births", "deaths"), tally.events.births_and_deaths(tally.shares), strict=True
        )
    )
    flows = {
        "births": births,
        "deaths": deaths,
        "net_migrants": np.diff(totals, axis=1) - births + deaths,
    }
    padding = ((0, 0), (0, 1), (0, 0))
    return whole, {"population": totals} | {
        name: np.pad(each.astype(np.float64), padding, constant_values=np.nan)
        for name, each in flows.items()
    }
