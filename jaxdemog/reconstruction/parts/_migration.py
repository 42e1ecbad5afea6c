"""How net migration can depart from its prior."""

import itertools
import math

import numpy as np

from ..priors import migration_schedule
from ..specification import Grid, PartSettings
from ._part import Circumstance, Country, Departure, Root
from ._roots import (
    BOTH_SEXES,
    OPPOSITE_SEXES,
    PATTERNS_BY_AGE,
    YEARS_BETWEEN_KNOTS,
    constant,
    correlated_sexes,
    leading_components,
    over_cells,
    patterns_like,
    periods_after,
    share_between,
    smooth_in_time,
    splines,
    yearly,
)

_AGES_BETWEEN_KNOTS, _FLAT_FROM = 7, 85
# The gaps between censuses that have a migration of their own.
_GAPS = 6
_RECENT_YEARS, _YEARS_OF_HISTORY = 10, 25
_WORKING_AGES = slice(15, 45)
_WORKERS_PEAK, _WORKERS_LOG_VARIANCE, _CHILDHOOD = 29, 0.1, 10
# Against the usual schedule: the size of the other flows, and the women who come with male workers.
_MINOR_FLOW, _WOMEN_FOR_EACH_MAN = 0.4, 0.2


def _usual(grid: Grid) -> np.ndarray:
    return over_cells(BOTH_SEXES, migration_schedule(grid.age_start)[:, None])


def _smooth_by_age(settings: PartSettings, grid: Grid) -> np.ndarray:
    ages = np.minimum(grid.age_start + 0.5, _FLAT_FROM)
    basis = splines(ages, _AGES_BETWEEN_KNOTS, settings.ages)
    return migration_schedule(grid.age_start)[:, None] * basis


def _surface(settings: PartSettings, grid: Grid, sexes: np.ndarray) -> Root:
    return Root(smooth_in_time(settings, grid), over_cells(sexes, _smooth_by_age(settings, grid)))


def _period_means(country: Country) -> np.ndarray:
    """The prior's mean rates in each five years, `[periods of five, sexes, ages]`."""
    periods = len(country.history)
    starts = np.arange(0, periods, YEARS_BETWEEN_KNOTS)
    return np.add.reduceat(country.history, starts) / np.diff([*starts, periods])[:, None, None]


def _sudden(settings: PartSettings, country: Country) -> Root:
    by_age = leading_components(_smooth_by_age(settings, country.grid).T, PATTERNS_BY_AGE).T
    after = country.yearly_surprise(settings)
    return Root(after, over_cells(BOTH_SEXES, by_age))


def _before_the_unseen(settings: PartSettings, country: Country) -> Root:
    by_age = over_cells(correlated_sexes(settings), _smooth_by_age(settings, country.grid))
    return Root(country.unseen[:, None], by_age)


def _fading_after(settings: PartSettings, country: Country) -> np.ndarray:
    """From where the prior is a projection, `[periods, 1]`. It is zero without a census."""
    start = max(country.last_census, country.priors_closed or 0)
    years_since = np.maximum(np.arange(country.grid.periods) - start, 0)
    fading = np.exp(-years_since / (settings.fading or np.inf)) * bool(len(country.censuses))
    return (share_between(country.grid, start) * fading)[:, None]


def _inertia(settings: PartSettings, country: Country) -> Root:
    """Projections assume that migration settles sooner than it does."""
    end = math.ceil(max(country.last_census, country.priors_closed or 0, 1))
    recent = country.migration[:end][-_RECENT_YEARS:].mean(axis=0)
    return Root(_fading_after(settings, country), recent[None])


def _flows(grid: Grid) -> np.ndarray:
    """The usual migrants, refugees, male workers, female workers and children, by sex and age."""
    ages = grid.age_start + 0.5
    workers = np.exp(-(np.log(ages / _WORKERS_PEAK) ** 2) / (2 * _WORKERS_LOG_VARIANCE))
    return np.array(
        [
            _usual(grid)[0],
            np.full((2, grid.groups), _MINOR_FLOW),
            np.outer([_WOMEN_FOR_EACH_MAN, 1], workers),
            np.outer([_MINOR_FLOW, 0], workers),
            np.outer([_MINOR_FLOW] * 2, np.exp(-ages / _CHILDHOOD)),
        ]
    )


def _flows_after(settings: PartSettings, country: Country) -> Root:
    """A country whose prior has much migration is the likeliest to have more than it expects."""
    grid, rates = country.grid, country.history[-_YEARS_OF_HISTORY:, :, _WORKING_AGES]
    size = np.sqrt(np.mean(rates**2, axis=(1, 2))).mean()
    return Root(country.yearly_surprise(settings), size * _flows(grid))


def _in_each_gap(settings: PartSettings, country: Country) -> list[Root]:
    """A steady flow before each census, from the last back. Those that are unseen come first."""
    grid, used = country.grid, country.censuses.query("not held_out")
    gaps = zip(used["unseen"], itertools.pairwise([0, *used["position"]]), strict=True)
    shares = [
        share_between(grid, *ends) * ((settings.unseen or 1) if unseen else 1)
        for unseen, ends in sorted(gaps, reverse=True)[:_GAPS]
    ]
    shares += [np.zeros(grid.periods)] * (_GAPS - len(shares))
    return [Root(share[:, None], _flows(grid)) for share in shares]


# A prior of no migration is much further from the truth than an estimate of it.
def _without_prior(sd: float) -> dict[Circumstance, PartSettings]:
    return {Circumstance.NO_PRIOR_MIGRATION: PartSettings(sd=sd, spread=1.0)}


MIGRATION = (
    Departure(
        name="migration_level",
        meaning="Departure of yearly migration rates in all years together",
        moves="migration",
        root=lambda _, country: Root(constant(country.grid), _usual(country.grid)),
        defaults=PartSettings(sd=0.0004, spread=0.7),
        variants=_without_prior(0.002),
        lasts=math.inf,
    ),
    Departure(
        name="migration",
        meaning="Departures of yearly migration rates, by age and over time",
        moves="migration",
        root=lambda settings, country: _surface(settings, country.grid, BOTH_SEXES),
        defaults=PartSettings(sd=0.0008, spread=0.7, ages=12, years=8),
        variants=_without_prior(0.003),
    ),
    Departure(
        name="migration_sex",
        meaning="The same, with opposite signs for the sexes",
        moves="migration",
        root=lambda settings, country: _surface(settings, country.grid, OPPOSITE_SEXES),
        defaults=PartSettings(sd=0.0008, spread=0.7, ages=12, years=8),
        variants=_without_prior(0.0015),
    ),
    Departure(
        name="migration_wave",
        meaning="Departures of migration in single years",
        moves="migration",
        root=lambda settings, country: Root(yearly(settings, country.grid), _usual(country.grid)),
        defaults=PartSettings(sd=0.0012, spread=1.0, years=1),
    ),
    Departure(
        name="migration_scale",
        meaning="The share by which the prior's migration is too large or too small",
        moves="migration_scale",
        root=lambda settings, country: Root(smooth_in_time(settings, country.grid)),
        defaults=PartSettings(sd=0.08, spread=0.15, years=2),
    ),
    Departure(
        name="migration_pattern",
        meaning="Departures of migration that are shaped like the prior's own",
        moves="migration",
        root=lambda settings, country: Root(
            smooth_in_time(settings, country.grid), patterns_like(_period_means(country))
        ),
        defaults=PartSettings(sd=0.15, spread=0.7, years=2),
    ),
    Departure(
        name="migration_gap",
        meaning="A steady flow in one gap between censuses, which is seldom large",
        moves="migration",
        root=_in_each_gap,
        defaults=PartSettings(sd=0.0002, spread=2.0, unseen=10),
        start=0.001,
    ),
    Departure(
        name="unseen_migration",
        meaning="Further migration by age, before a census which the priors have not seen",
        moves="migration",
        root=_before_the_unseen,
        defaults=PartSettings(sd=0.005, spread=0.7, ages=8, sexes=0.7),
    ),
    Departure(
        name="inertia",
        meaning="The share of the last ten years' migration that carries on into the projection",
        moves="migration",
        root=_inertia,
        defaults=PartSettings(sd=0.15, spread=0, fading=20, mean=0.45),
    ),
    Departure(
        name="inertia_scale",
        meaning="The share of the projected migration that it takes the place of",
        moves="migration_scale",
        root=lambda settings, country: Root(-_fading_after(settings, country)),
        defaults=PartSettings(sd=0.15, spread=0, fading=20, mean=0.45),
    ),
    Departure(
        name="surprise",
        meaning="Migration after the last census, against the prior's changes between periods",
        moves="migration",
        root=lambda _, country: Root(
            periods_after(country.last_census, country.surprise, exact_start=country.exact_start),
            patterns_like(np.diff(_period_means(country), axis=0)),
        ),
        defaults=PartSettings(sd=0.35, spread=0),
        lasts=YEARS_BETWEEN_KNOTS,
    ),
    Departure(
        name="surprise_flows",
        meaning="Lasting flows after the last census, against the prior's at working ages",
        moves="migration",
        root=_flows_after,
        defaults=PartSettings(sd=0.47, spread=0, years=20),
    ),
    Departure(
        name="surprise_migration",
        meaning="Further yearly migration after the last census, by age",
        moves="migration",
        root=_sudden,
        defaults=PartSettings(sd=0.007, spread=0, ages=12, years=10),
    ),
)
