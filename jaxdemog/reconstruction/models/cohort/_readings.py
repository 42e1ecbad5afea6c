"""What each row of the data would be without error."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from ...._runtime.arrays import AnyArray, namespace
from ...parts import census_slots
from ...sources.cohort import Field, Terms
from ...specification import FERTILE_AGES
from ._population import Latent, Population, with_newborn_at_age_zero

OBSERVABLES = ("population", "fertility", "mortality", "migrants", "recall")
# Every country reads these, so that those with and without surveys share a compiled program.
_ALWAYS_READ: tuple[Field, ...] = ("population", "mortality")
# A census's undercount plus this much is log-normal, so it seldom counts 1% too many.
_LOWEST_UNDERCOUNT = -0.01
_LEAST_SCALE = 0.015


class Readings(NamedTuple):
    """The rows of all sources, as the engine takes them. Every array has the rows first.

    Attributes:
        times: By field, the weight of each step.
        cells: The weight of each sex and age.
        recalled: How much of the recall effect is added to the log of the sum.
        undercounted: For each census, the scale of its undercount if the row is of that census.
        is_logged: Whether the row observes the log of the sum.
    """

    times: dict[Field, np.ndarray]
    cells: np.ndarray
    recalled: np.ndarray
    undercounted: np.ndarray
    is_logged: np.ndarray


def readings_of(terms: Sequence[Terms], censuses: int) -> Readings:
    def joined(arrays: list[np.ndarray]) -> np.ndarray:
        return np.concatenate(arrays, dtype=np.float64)

    fields = dict.fromkeys([*_ALWAYS_READ, *(each.field for each in terms)])
    return Readings(
        {field: joined([each.times * (each.field == field) for each in terms]) for field in fields},
        joined([each.cells for each in terms]),
        joined([0 * each.variance + each.recalled for each in terms]),
        joined([_undercounted(each, census_slots(censuses)) for each in terms]),
        np.concatenate([np.full(len(each.variance), each.is_logged) for each in terms]),
    )


def _undercounted(terms: Terms, slots: int) -> np.ndarray:
    if terms.counts is None:
        return np.zeros((len(terms.variance), slots))
    censuses, numbers = terms.counts.censuses, terms.counts.numbers
    scale = np.maximum(censuses["usual_undercount"] - _LOWEST_UNDERCOUNT, _LEAST_SCALE)
    # A census that the user believes has the usual undercount, and no other.
    scale = np.where(censuses["believe"] == "census", 0, scale)
    return np.eye(slots)[numbers] * scale[numbers, None]


def predictor(latent: Latent, row: Readings, population: Population) -> Array:
    """What one row observes, before its offset and its normal errors."""
    total = read(row, population.observables(latent))
    excess = jnp.expm1(population.departure(latent, "undercount")[:, 0, 0])
    logged = jnp.log(jnp.where(row.is_logged, total, 1))
    return jnp.where(row.is_logged, logged, total) - (row.undercounted * excess).sum()


def read(rows: Readings, estimates: Mapping[str, AnyArray]) -> AnyArray:
    """The weighted sum of one row, or of each of many."""
    xp = namespace(estimates["population"])
    by_cell = 0
    for name, times in rows.times.items():
        field = _field(name, estimates)
        by_cell += xp.tensordot(times[..., : len(field)], field, 1)
    return (by_cell * rows.cells).sum(axis=(-2, -1)) * estimates["recall"][0] ** rows.recalled


def _field(name: Field, estimates: Mapping[str, AnyArray]) -> AnyArray:
    people = estimates["population"]
    ages, person_years = people.shape[-1], (people[:-1] + people[1:]) / 2
    if name in ("fertility", "births"):
        padding = (0, 0), (0, 1), (FERTILE_AGES.start, ages - FERTILE_AGES.stop)
        rates = namespace(people).pad(estimates["fertility"][:, None], padding)
        return rates * person_years if name == "births" else rates
    if name == "deaths":
        return estimates["mortality"] * person_years
    has_newborn_row = estimates[name].shape[-1] > ages
    return with_newborn_at_age_zero(estimates[name]) if has_newborn_row else estimates[name]
