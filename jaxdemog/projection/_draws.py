"""Many trajectories as one compiled program, and the tables with their limits."""

import functools
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd

from .._runtime.arrays import AnyArray, PyTree
from .._runtime.program import Program
from ..demography import (
    SEXES,
    Accounts,
    group_starts,
    in_age_groups,
    mortality_indicators,
    planning_indicators,
    with_total,
)
from ..laplace.execution import map_on_spare_core
from ..reconstruction.models import age_labels, components, cross, sex_labels
from ._limits import indicator_table, limits_of_draws, with_limits
from ._trajectories import Assumptions, Departures, Draw, Rates, log_scale_rates, trajectory

# Draws go through in chunks that stay within the processor's cache, so any number share a program.
_CHUNK = 50


def _of_people(accounts: Accounts) -> dict[str, AnyArray]:
    """The two tables of people, and then each indicator `[years, sexes]`."""
    people = accounts.population
    return {
        "by_age": people,
        "age_groups": in_age_groups(people),
        "population": with_total(people.sum(axis=-1)),
        "births": with_total(accounts.births),
        "deaths": with_total(accounts.deaths),
        "net_migrants": with_total(accounts.net_migrants),
        "total_fertility": accounts.fertility.sum(axis=-1, keepdims=True),
        **planning_indicators(accounts, SEXES),
    }


def _people(assumed: Assumptions, draws: Draw) -> PyTree:
    return jax.vmap(lambda draw: _of_people(trajectory(assumed, draw, ages_reported=1)))(draws)


def _life_tables(rates: Rates, departures: Departures) -> PyTree:
    def of_year(departures: Departures, year: AnyArray) -> PyTree:
        return mortality_indicators(log_scale_rates(rates, departures, year), SEXES)

    of_draws = functools.partial(jax.vmap(of_year, (0, None)), departures)
    return jax.tree.map(
        lambda each: each.swapaxes(0, 1), jax.lax.map(of_draws, jnp.arange(len(rates.level)))
    )


def _accounts(assumed: Assumptions, draws: Draw) -> PyTree:
    return tuple(jax.vmap(lambda draw: trajectory(assumed, draw))(draws))


def _over_draws(function: Callable[..., Any], assumed: PyTree, draws: PyTree) -> PyTree:
    """The function's arrays for each draw after the estimate."""
    program, count = Program(function, assumed), len(jax.tree.leaves(draws)[0]) - 1

    def run(start: int) -> PyTree:
        index = 1 + np.minimum(np.arange(start, start + _CHUNK), count - 1)
        chunk = program(jax.tree.map(lambda leaf: leaf[index], draws))
        return jax.tree.map(lambda leaf: np.asarray(leaf)[: count - start], chunk)

    return jax.tree.map(lambda *all: all, *map_on_spare_core(run, range(0, count, _CHUNK)))


def drawn_accounts(assumed: Assumptions, draws: Draw) -> Accounts:
    return Accounts(*map(np.concatenate, _over_draws(_accounts, assumed, draws)))


class Tabulator:
    """Makes each scenario's tables. Those with the same death rates share their life tables."""

    def __init__(self, draws: Draw, years: np.ndarray, level: float) -> None:
        self._draws, self._years, self._level = draws, years, level
        self._of_mortality: dict[int, dict[str, np.ndarray]] = {}
        ages = draws.population.shape[-1]
        dates, sexes = pd.DataFrame({"year": years}), sex_labels(SEXES)
        self._by_age = cross(dates, sexes[:-1], age_labels(np.arange(ages)))
        self._groups = cross(dates, sexes, age_labels(group_starts(ages, 1)))

    def __call__(self, assumed: Assumptions, central: Accounts) -> dict[str, pd.DataFrame]:
        estimates = _of_people(central) | mortality_indicators(central.mortality, SEXES)
        if (key := id(assumed.mortality)) not in self._of_mortality:
            drawn = _over_draws(_life_tables, assumed.mortality, self._draws.mortality)
            self._of_mortality[key] = self._limits(drawn)
        limits = self._of_mortality[key] | self._limits(_over_draws(_people, assumed, self._draws))
        values = {name: np.stack([each, *limits[name]]) for name, each in estimates.items()}
        return {
            "population": with_limits(self._by_age, values.pop("by_age")),
            "age_groups": with_limits(self._groups, values.pop("age_groups")),
            "indicators": indicator_table(values, self._years, SEXES),
            "components": components(central, self._years, SEXES),
        }

    def _limits(self, drawn: Mapping[str, Sequence[np.ndarray]]) -> dict[str, np.ndarray]:
        return {name: limits_of_draws(chunks, self._level) for name, chunks in drawn.items()}
