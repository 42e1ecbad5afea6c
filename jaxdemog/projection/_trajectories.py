"""Carrying a population forward under one scenario, for the estimate or for many draws at once."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from .._numerics import while_loop
from .._runtime.arrays import AnyArray, namespace
from ..demography import Accounts, project_step
from ..reconstruction.priors import cohort_hazards, cohort_migration, migration_schedule
from ..reconstruction.specification import FERTILE_AGES

LEAST_FERTILITY = 0.1
_FERTILE = slice(FERTILE_AGES.start, FERTILE_AGES.stop)
_NEWTON_STEPS = 6
_HIGHEST_MIGRATION = 2.0  # In the log of a cohort's size, in one year.


class Rates(NamedTuple):
    """What a scenario assumes of one kind of rate. Arrays end in axes for sex and age.

    Attributes:
        level: By year, before any departure.
        kept: By year, the share that is left of each of the fit's last departures.
        patterns: Those of the future's departures. They are zero where the rate is certain.
    """

    level: Any
    kept: Any
    patterns: Any


class Assumptions(NamedTuple):
    """One scenario, as arrays that have the years first.

    Attributes:
        added_children: What is added to total fertility.
        scale_kept: Like `Rates.kept`, of the departures that scale the level of migration.
        net_migrants: NaN unless their number is given.
    """

    fertility: Rates
    mortality: Rates
    migration: Rates
    srb: Any
    added_children: Any
    scale_kept: Any
    net_migrants: Any


class Departures(NamedTuple):
    """The fit's last departures `[parts, sexes, ages]`, and the future's `[years, paths]`."""

    last: Any
    paths: Any


class Draw(NamedTuple):
    """All that is random in one trajectory. Every scenario has the same."""

    population: Any
    fertility: Departures
    mortality: Departures
    migration: Departures
    migration_scale: Any


class _Year(NamedTuple):
    population: Any
    births: Any
    deaths: Any
    net_migrants: Any


def _departure(rates: Rates, departures: Departures, year: Any) -> Any:
    """`[sexes, ages]` in one of the years. Sums of so few terms are quicker than products."""
    kept, paths = rates.kept[year], departures.paths[year]
    terms = [kept[i] * departures.last[i] for i in range(len(kept))]
    return sum([*terms, *(paths[i] * rates.patterns[i] for i in range(len(paths)))])


def log_scale_rates(rates: Rates, departures: Departures, year: Any) -> AnyArray:
    """Fertility or death rates in one of the years."""
    return rates.level[year] * namespace(departures).exp(_departure(rates, departures, year))


def trajectory(assumed: Assumptions, draw: Draw, ages_reported: int | None = None) -> Accounts:
    """In NumPy or in JAX, as the draw is. It keeps the death rates of so many ages, or of all."""
    xp, years = namespace(draw), len(assumed.srb)

    def advance(population: AnyArray, year: Any) -> tuple[AnyArray, tuple[Any, ...]]:
        fertility = log_scale_rates(assumed.fertility, draw.fertility, year)
        mortality = log_scale_rates(assumed.mortality, draw.mortality, year)
        total = fertility.sum()
        wanted = xp.maximum(
            total + assumed.added_children[year], xp.minimum(total, LEAST_FERTILITY)
        )
        fertility = fertility[0] * (wanted / total)
        scale = 1 + (assumed.scale_kept[year] * draw.migration_scale).sum()
        migration = scale * assumed.migration.level[year]
        migration += _departure(assumed.migration, draw.migration, year)
        surviving, srb = xp.exp(-cohort_hazards(mortality)), assumed.srb[year]

        def at(migration: AnyArray) -> _Year:
            return _one_year(population, fertility, surviving, migration, srb)

        target = assumed.net_migrants[year]
        if xp is np:
            found = at(migration) if np.isnan(target) else _with_migrants(at, population, target)
        else:
            found = jax.lax.cond(
                jnp.isnan(target),
                lambda: at(migration),
                lambda: _with_migrants(at, population, target),
            )
        return found.population, (*found, fertility[_FERTILE], mortality[:, :ages_reported])

    if xp is np:
        steps, population = [], draw.population
        for year in range(years):
            population, step = advance(population, year)
            steps.append(step)
        later, *flows = map(np.array, zip(*steps, strict=True))
    else:
        later, *flows = jax.lax.scan(advance, draw.population, jnp.arange(years))[1]
    return Accounts(xp.concatenate([draw.population[None], later]), *flows)


def _one_year(
    population: AnyArray, fertility: AnyArray, surviving: AnyArray, migration: AnyArray, srb: Any
) -> _Year:
    """The cohort model's step. Half of a cohort's migration comes before its deaths."""
    xp = namespace(population)
    half = xp.exp(cohort_migration(migration) / 2)
    survival = half * surviving * half
    after = project_step(population, survival, fertility, xp.zeros_like(population), srb)
    births = after[:, 0] / survival[:, 0]
    cohorts = xp.concatenate([births[:, None], population], axis=-1)
    deaths = (cohorts * half * (1 - surviving)).sum(axis=-1)
    return _Year(
        after, births, deaths, (cohorts * (half - 1) * (1 + half * surviving)).sum(axis=-1)
    )


def _with_migrants(at: Any, population: AnyArray, target: Any) -> _Year:
    """The year at the multiple of the usual schedule of migration that gives this many migrants.

    Migration multiplies each cohort, so it can never take out more people than there are.
    """
    xp = namespace(population)
    schedule = np.broadcast_to(
        migration_schedule(np.arange(population.shape[-1])), population.shape
    )

    def improve(state: tuple[Any, Any]) -> tuple[Any, Any]:
        steps, multiple = state
        year = at(multiple * schedule)
        step = (target - year.net_migrants.sum()) / (year.population * schedule).sum()
        return steps + 1, xp.clip(multiple + step, -_HIGHEST_MIGRATION, _HIGHEST_MIGRATION)

    start = xp.zeros((), int), xp.zeros(())
    return at(while_loop(lambda state: state[0] < _NEWTON_STEPS, improve, start)[1] * schedule)
