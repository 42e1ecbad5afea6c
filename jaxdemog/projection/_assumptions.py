"""From a scenario to the arrays that a trajectory reads."""

from collections.abc import Iterable
from typing import NamedTuple, Self

import jax
import numpy as np

from .._errors import InputError
from ..demography import SEXES, Accounts, life_expectancy
from ..reconstruction.models import Outset
from ..reconstruction.priors import CohortPriors
from ..reconstruction.specification import Grid
from ._scenarios import Path, Scenario
from ._trajectories import Assumptions, Departures, Draw, Rates, trajectory
from ._uncertainty import Spread

# The UN's low and high variants, by the years since the projection began.
_CHILDREN_FROM = {0: 0.25, 5: 0.4, 10: 0.5}
_SIDES = {"low": -1, "high": 1}
# How fast log death rates usually fall at each age, for a medium variant in which they do not.
_USUAL_IMPROVEMENT = {0: 1.0, 15: 0.9, 40: 0.7, 70: 0.5, 100: 0.15}
_SHARE_OF_THE_USUAL = 0.05
_WIDEST_MOVE, _BISECTIONS = 8.0, 40
_TOLERANCE = 1e-4


class Future(NamedTuple):
    """What every scenario of one fit shares.

    Attributes:
        years: The label of each period, from the fit's last.
        constant: The medium variant, with the fertility and mortality of that period.
        draws: The estimate, and then the draws.
    """

    years: np.ndarray
    medium: Assumptions
    constant: Assumptions
    draws: Draw

    @classmethod
    def of(
        cls, grid: Grid, priors: CohortPriors, spread: Spread, outset: Outset, seed: int
    ) -> Self:
        ahead = np.arange(1, len(priors.srb))
        levels = grid.at_all_ages(priors.fertility)[:, None], priors.mortality, priors.migration
        fading = outset.fertility, outset.mortality, outset.migration

        def kept(years_to_fade: Iterable[float]) -> np.ndarray:
            with np.errstate(divide="ignore"):
                return np.exp(-ahead[:, None] / np.array([*years_to_fade], float))[..., None, None]

        def stacked(departures: Iterable[np.ndarray], shape: tuple[int, ...]) -> np.ndarray:
            shape = (len(outset.population), *shape)
            every = [np.broadcast_to(each, shape) for each in departures]
            return np.stack(every, axis=1) if every else np.zeros((shape[0], 0, *shape[1:]))

        # Every scenario has the same shapes, and so shares one compiled program.
        rates = [
            Rates(level[1:], np.repeat(kept(last), level.shape[1], axis=2), patterns)
            for level, last, patterns in zip(levels, fading, spread, strict=False)
        ]
        medium = Assumptions(
            rates[0],
            rates[1],
            rates[2],
            priors.srb[1:],
            0.0 * ahead,
            kept(outset.migration_scale),
            np.nan * ahead,
        )
        fertility, mortality = (
            Rates(np.repeat(level[:1], len(ahead), axis=0), 1 + 0 * each.kept, 0 * each.patterns)
            for level, each in zip(levels[:2], rates, strict=False)
        )
        paths = spread.paths(len(outset.population) - 1, seed)
        departures = [
            Departures(stacked(last.values(), level.shape[1:]), path)
            for level, last, path in zip(levels, fading, paths, strict=True)
        ]
        scale = stacked(outset.migration_scale.values(), (1, 1))
        draws = Draw(outset.population, departures[0], departures[1], departures[2], scale)
        years = grid.years[-2] + np.append(0, ahead)
        return cls(years, medium, medium._replace(fertility=fertility, mortality=mortality), draws)

    def central(self, assumed: Assumptions) -> Accounts:
        """The path of the central rates, from the fit's estimate."""
        with np.errstate(over="raise", invalid="raise"):
            return trajectory(assumed, jax.tree.map(lambda leaf: leaf[0], self.draws))


def assumptions(
    name: str, scenario: Scenario, future: Future, fitted: Accounts, medium: Accounts
) -> Assumptions:
    """`fitted` has the fit's estimates, and `medium` the central path of the medium variant."""
    assumed, ahead = future.medium, np.arange(len(future.years) - 1)

    def line(path: Path, start: float) -> np.ndarray:
        if min(path) <= future.years[0]:
            raise InputError(
                f"The scenario {name} gives a value for {min(path)}, and the fit has its own rates "
                f"up to {future.years[0]}. Start after that, or fit with an earlier last_year."
            )
        return np.interp(future.years[1:], [future.years[0], *path], [start, *path.values()])

    if scenario.variant in _SIDES:
        steps = np.searchsorted(list(_CHILDREN_FROM), ahead, side="right") - 1
        added = _SIDES[scenario.variant] * np.array([*_CHILDREN_FROM.values()])[steps]
        assumed = assumed._replace(added_children=added)
    elif scenario.variant == "constant-fertility":
        assumed = assumed._replace(fertility=future.constant.fertility)
    elif scenario.variant == "constant-mortality":
        assumed = assumed._replace(mortality=future.constant.mortality)
    elif scenario.variant == "zero-migration":
        assumed = assumed._replace(migration=jax.tree.map(np.zeros_like, assumed.migration))

    if scenario.total_fertility:
        totals = line(scenario.total_fertility, fitted.fertility[-1].sum())
        level = np.zeros_like(assumed.fertility.level)
        level[:, 0, assumed.fertility.level[0, 0] > 0] = (
            medium.fertility * (totals / medium.fertility.sum(axis=1))[:, None]
        )
        assumed = assumed._replace(fertility=_certain(assumed.fertility, 0, level[:, 0]))
    for sex, path in (scenario.life_expectancy or {}).items():
        index = SEXES.index(sex)
        wanted = line(path, life_expectancy(fitted.mortality[-1, index], sex=sex))
        level = _with_life_expectancy(medium.mortality[:, index], wanted, sex, name)
        assumed = assumed._replace(mortality=_certain(assumed.mortality, index, level))
    if scenario.net_migrants:
        wanted = line(scenario.net_migrants, fitted.net_migrants[-1].sum())
        assumed = assumed._replace(net_migrants=wanted)
    return assumed


def refuse_missed_migrants(
    name: str, assumed: Assumptions, central: Accounts, years: np.ndarray
) -> None:
    found, wanted = central.net_migrants.sum(axis=1), assumed.net_migrants
    for year in np.flatnonzero(abs(found - wanted) > _TOLERANCE * (1 + abs(wanted))):
        raise InputError(
            f"The scenario {name} cannot have {wanted[year]:,.0f} net migrants in {years[year]}, "
            f"with a population of {central.population[year].sum():,.0f}. They are of one year."
        )


def _certain(rates: Rates, sex: int, level: np.ndarray) -> Rates:
    changed = Rates(*(np.array(each) for each in rates))
    changed.level[:, sex], changed.kept[:, :, sex], changed.patterns[:, sex] = level, 0, 0
    return changed


def _with_life_expectancy(rates: np.ndarray, wanted: np.ndarray, sex: str, name: str) -> np.ndarray:
    """Rates `[years, ages]`, moved along their own direction of improvement."""
    usual = np.interp(
        np.arange(rates.shape[1]), list(_USUAL_IMPROVEMENT), list(_USUAL_IMPROVEMENT.values())
    )
    own = np.maximum(np.log(rates[0] / rates[-1]), 0)
    direction = own + _SHARE_OF_THE_USUAL * usual
    direction /= direction.max()
    low, high = np.full((2, len(rates), 1), [[[-_WIDEST_MOVE]], [[_WIDEST_MOVE]]])
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        moved = np.minimum(rates * np.exp(-middle * direction), np.maximum(rates, 1))
        found = life_expectancy(moved, sex=sex)
        is_short = (found < wanted)[:, None]
        low, high = np.where(is_short, middle, low), np.where(is_short, high, middle)
    for year in np.flatnonzero(abs(found / wanted - 1) > _TOLERANCE):
        raise InputError(
            f"The scenario {name} asks for a {sex} life expectancy of {wanted[year]:.1f}, and no "
            f"death rates like the medium variant's give more than {found[year]:.1f}."
        )
    return moved
