"""The delta method for `Population.estimates`, a year at a time.

A year's departures z are a few dozen numbers. Every quantity of that year has the slope
A dc + z B, where dc is that of the cohorts at its start. So the sums over directions of dc^2, z dc
and z z give every cell's variance, and only the population itself is carried along each direction.
"""

import collections
import functools
from collections.abc import Iterable
from typing import NamedTuple

import jax
import numpy as np

from ...._runtime.program import Program
from ....demography import SEXES, in_age_groups, mortality_indicators, with_total
from ...parts import Target
from ...priors import cohort_hazards, cohort_migration
from ._population import Latent, Population, Trajectory

Arrays = dict[str, np.ndarray]

_YEARLY: tuple[Target, ...] = ("births", "fertility", "mortality", "migration", "migration_scale")


class _Year(NamedTuple):
    """The slopes of one period.

    Attributes:
        moving: Which of all the departures are not zero in it.
        cells: For each array, A and B. A is None if the array does not depend on the cohorts.
        totals: B for each quantity that is one number, or one for each sex.
        survival: Of each cohort, migration included.
        survivors: B for those.
        births: B for the births of both sexes, apart from the changes of their mothers.
    """

    moving: np.ndarray
    cells: dict[str, tuple[np.ndarray | None, np.ndarray]]
    totals: Arrays
    survival: np.ndarray
    survivors: np.ndarray
    births: np.ndarray


def variances(population: Population, latent: Latent, directions: Iterable[Arrays]) -> Arrays:
    """Those of the estimates, for a population that has a row for newborn migrants.

    Args:
        population: The model.
        latent: Where it is linearised.
        directions: Chunks of deviations of the latents, whose outer products sum to their
            covariance. Each array has the deviations first.
    """
    path, by_mortality = jax.device_get(Program(_path_and_slopes, population)(latent))
    moves = _moves(population)
    years = [_year(population, path, by_mortality, moves, time) for time in range(len(path.births))]
    sums: dict[tuple[str, int], np.ndarray] = collections.defaultdict(float)  # type: ignore[arg-type]
    for chunk in directions:
        for time, terms in enumerate(_sums_by_year(population, path, years, chunk)):
            for name, term in terms.items():
                sums[name, time] = sums[name, time] + term

    for time, year in enumerate(years):
        own, crossed, square = (sums.pop((name, time)) for name in ("dc dc", "z dc", "z z"))
        for name, (by_cohort, by_departure) in year.cells.items():
            mixed = np.tensordot(square, by_departure, 1)
            if by_cohort is not None:
                mixed += 2 * by_cohort * crossed
            sums[name, time] = (mixed * by_departure).sum(axis=0)
            sums[name, time] += 0 if by_cohort is None else by_cohort**2 * own
    stacks = collections.defaultdict(list)
    for (name, _), variance in sums.items():
        stacks[name].append(np.maximum(variance, 0))
    found = {name: np.stack(stack) for name, stack in stacks.items()}
    recall = np.exp(population.departure(jax.device_get(latent), "recall")[0, 0])
    return found | {"recall": recall**2 * found["recall"][0]}


def _path_and_slopes(population: Population, latent: Latent) -> tuple[Trajectory, Arrays]:
    """The slopes are those of each year's indicators in its own death rates."""
    path = population.project(latent)

    def sums(mortality: jax.Array) -> dict[str, jax.Array]:
        return {name: each.sum() for name, each in mortality_indicators(mortality, SEXES).items()}

    return path, jax.jacrev(sums)(path.mortality)


def _moves(population: Population) -> tuple[np.ndarray, dict[Target, np.ndarray]]:
    """Whether each departure moves in each period, and what it adds to each target's cells."""
    shape, periods = population.base.shape, len(population.mortality)
    roots = [(key, root) for key in _YEARLY for root in population.roots.get(key, {}).values()]
    widths = [len(root.over_cells) for _, root in roots]
    cells = [np.broadcast_to(root.over_cells, (len(root.over_cells), *shape)) for _, root in roots]
    every = np.concatenate([np.zeros((0, *shape)), *cells])
    moving = [np.broadcast_to(root.over_time.any(axis=1), periods) for _, root in roots]
    owners = np.repeat([key for key, _ in roots], widths)
    by_target = {key: every * (owners == key).reshape(-1, 1, 1) for key in _YEARLY}
    return np.reshape(moving, (-1, periods)).repeat(widths, axis=0).T, by_target


def _year(
    population: Population,
    path: Trajectory,
    by_mortality: Arrays,
    moves: tuple[np.ndarray, dict[Target, np.ndarray]],
    time: int,
) -> _Year:
    moving = np.flatnonzero(moves[0][time])
    adds = {key: cells[moving] for key, cells in moves[1].items()}
    people, births, fertility, mortality, migration, _, _ = (np.asarray(x[time]) for x in path)
    d_fertility = fertility * (adds["births"] + adds["fertility"])[:, 0]
    d_mortality = mortality * adds["mortality"]
    d_hazard = cohort_hazards(d_mortality)
    d_gain = cohort_migration(
        adds["migration"] + adds["migration_scale"] * population.migration[time]
    )

    cohorts = np.concatenate([births[:, None], people], axis=1)
    half, surviving = np.exp(cohort_migration(migration) / 2), np.exp(-cohort_hazards(mortality))
    dying, moved = half * (1 - surviving), (half - 1) * (1 + half * surviving)
    d_dying = dying * d_gain / 2 + half * surviving * d_hazard
    d_moved = half * (
        (1 + (2 * half - 1) * surviving) * d_gain / 2 - (half - 1) * surviving * d_hazard
    )
    survival = half**2 * surviving
    mothers = people[0] + np.append(0, path.population[time + 1][0, 1:])
    totals = {
        name: (d_mortality * slope[time]).sum(axis=-1) for name, slope in by_mortality.items()
    }
    return _Year(
        moving,
        cells={
            "deaths": (dying, cohorts * d_dying),
            "migrants": (moved, cohorts * d_moved),
            "migration": (None, d_moved[..., 1:]),
            "mortality": (None, d_mortality),
            "fertility": (None, d_fertility[:, slice(*population.fertile)]),
        },
        totals=totals | {"total_fertility": d_fertility.sum(axis=-1)},
        survival=survival,
        survivors=cohorts * survival * (d_gain - d_hazard),
        births=d_fertility @ mothers / 2,
    )


def _sums_by_year(
    population: Population, path: Trajectory, years: list[_Year], chunk: Arrays
) -> Iterable[Arrays]:
    """The sums over one chunk of directions, for each period and then for the last date."""
    count, departures = len(next(iter(chunk.values()))), _departures(population, chunk, len(years))
    people = np.asarray(path.population[0]) * _of_a_constant(population, chunk, "base")
    cohorts = np.empty((count, *years[0].survival.shape))
    recall = {"recall": _squares(_of_a_constant(population, chunk, "recall")[:, 0])}
    for time, year in enumerate(years):
        z, fertility, srb = (
            departures[time, year.moving].T,
            path.fertility[time],
            population.srb[time],
        )
        cohorts[..., 1:] = people
        cohorts[..., 0] = 0
        survivors = np.tensordot(z, year.survivors, 1)
        survivors += year.survival * cohorts
        survivors[..., -2] += survivors[..., -1]
        mothers = people[:, 0] @ fertility + survivors[:, 0, 1:-1] @ fertility[1:]
        cohorts[..., 0] = np.outer(z @ year.births + mothers / 2, [1, srb]) / (1 + srb)
        survivors[..., 0] += year.survival[:, 0] * cohorts[..., 0]

        slopes = {name: z @ slope for name, slope in year.totals.items()}
        slopes["total_births"] = with_total(cohorts[..., 0])
        for name, total in (("deaths", "total_deaths"), ("migrants", "total_net_migrants")):
            by_cohort, by_departure = year.cells[name]
            assert by_cohort is not None
            summed = np.einsum("ksa,sa->ks", cohorts, by_cohort) + z @ by_departure.sum(axis=-1)
            slopes[total] = with_total(summed)
        own = _squares(cohorts)
        moments = {"dc dc": own, "z dc": np.tensordot(z, cohorts, (0, 0)), "z z": z.T @ z}
        stocks = {"population": own[:, 1:]} | _of_groups(people)
        yield stocks | moments | {name: _squares(each) for name, each in slopes.items()} | recall
        people, recall = survivors[..., :-1], {}
    yield {"population": _squares(people)} | _of_groups(people)


def _departures(population: Population, chunk: Arrays, periods: int) -> np.ndarray:
    """`[periods, departures, directions]`."""
    pieces = [np.zeros((periods, 0, len(next(iter(chunk.values())))))]
    for target in _YEARLY:
        for name, root in population.roots.get(target, {}).items():
            mixed = np.tensordot(root.over_time, chunk[name].transpose(1, 2, 0), 1)
            pieces.append(np.broadcast_to(mixed, (periods, *mixed.shape[1:])))
    return np.concatenate(pieces, axis=1)


def _of_a_constant(population: Population, chunk: Arrays, target: Target) -> np.ndarray:
    """The slopes of a target that has no axis of time: `[directions, sexes, ages]`."""
    total = np.zeros((len(next(iter(chunk.values()))), 1, 1))
    for name, root in population.roots.get(target, {}).items():
        total = total + np.tensordot(root.over_time[0] @ chunk[name], root.over_cells, 1)
    return total


def _of_groups(people: np.ndarray) -> Arrays:
    ages = people.shape[-1]
    by_sex = people.reshape(-1, ages) @ _members(ages)
    groups = with_total(by_sex.reshape(*people.shape[:2], -1), axis=1)
    return {"age_groups": _squares(groups), "total_population": _squares(groups.sum(axis=-1))}


@functools.cache
def _members(ages: int) -> np.ndarray:
    """`[ages, groups]`."""
    return in_age_groups(np.eye(ages)[:, None])[:, 0]


def _squares(slopes: np.ndarray) -> np.ndarray:
    return np.einsum("k...,k...->...", slopes, slopes)
