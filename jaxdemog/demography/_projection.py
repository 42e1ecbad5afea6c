"""The cohort-component projection, for females alone or for both sexes."""

from typing import Generic, NamedTuple, cast

import jax
import numpy as np

from .._errors import InputError
from .._runtime.arrays import AnyArray, PyTree, SameArray, as_float64, namespace
from ._checks import check_values

SEXES = ("female", "male")
"""The order of the sexes in every array."""


class Projection(NamedTuple, Generic[SameArray]):
    """A projected population and its flows, in persons.

    In every period and for each sex, the change in the total population is
    `births - deaths.sum(-1) + net_migrants.sum(-1)`.

    Attributes:
        population: `[periods + 1, sexes, groups]`, at the start of each period and at the end.
        births: `[periods, sexes]`, by the child's sex.
        deaths: `[periods, sexes, groups + 1]`, **by cohort**: first of those born in the period,
            then of those in each age group at its start.
        net_migrants: `[periods, sexes, groups]`. Half move at the start and half at the end.
    """

    population: SameArray
    births: SameArray
    deaths: SameArray
    net_migrants: SameArray

    @property
    def negative(self) -> AnyArray:
        """Where `population` is below zero, as heavy emigration can make it."""
        return self.population < 0

    def negative_cells(self, *, first_year: int = 0, step: int = 1) -> list[tuple[int, str, int]]:
        """The year, sex and starting age of each negative population. Not for use under `jit`."""
        cells = np.argwhere(np.asarray(self.negative)).tolist()
        return [(first_year + step * time, SEXES[sex], step * group) for time, sex, group in cells]


def project_step(
    population: AnyArray,
    survival: SameArray,
    fertility: AnyArray,
    migration: AnyArray,
    srb: AnyArray,
    *,
    step: int = 1,
) -> SameArray:
    """The population one period later.

    Half of the net migrants arrive, everyone survives and ages, women bear children at the mean
    of their numbers before and after, and the other half arrive. Nothing is clamped at zero.

    Args:
        population: `[sexes, groups]`, females first. The last group is open.
        survival: `[sexes, groups + 1]`, as from `survival_ratios`.
        fertility: `[groups]`, births of both sexes per woman per year.
        migration: `[sexes, groups]`, net migrants in the whole period as a proportion of
            `population`.
        srb: Boys born per girl.
        step: The width in years of an age group and of a period.
    """
    arrays = tuple(map(as_float64, (population, survival, fertility, migration, srb)))
    _check(*arrays, periods=())
    return cast(SameArray, _advance(*arrays, step=step)[0])


def project(
    base: AnyArray,
    survival: SameArray,
    fertility: AnyArray,
    migration: AnyArray,
    srb: AnyArray,
    *,
    step: int = 1,
) -> Projection[SameArray]:
    """Apply `project_step` over many periods, as a `lax.scan` (a loop for NumPy arrays).

    Args:
        base: `[sexes, groups]`, the population at the start.
        survival: `[periods, sexes, groups + 1]`.
        fertility: `[periods, groups]`.
        migration: `[periods, sexes, groups]`.
        srb: `[periods]`.
        step: The width in years of an age group and of a period.
    """
    base, survival, fertility = as_float64(base), as_float64(survival), as_float64(fertility)
    migration, srb = as_float64(migration), as_float64(srb)
    rates = (survival, fertility, migration, srb)
    _check(base, *rates, periods=survival.shape[:1])
    xp = namespace(base, rates)

    def advance(population: PyTree, period: PyTree) -> tuple[PyTree, PyTree]:
        population, births = _advance(population, *period, step=step)
        return population, (population, births)

    if xp is np:
        later, births, current = np.empty(migration.shape), np.empty(migration.shape[:2]), base
        for time, period in enumerate(zip(*rates, strict=True)):
            current, (later[time], births[time]) = advance(current, period)
    else:
        _, (later, births) = jax.lax.scan(advance, base, rates)

    population = xp.concatenate([base[None], later])
    net_migrants = migration * population[:-1]
    cohorts = xp.concatenate([births[..., None], population[:-1] + net_migrants / 2], axis=-1)
    return Projection(population, xp.asarray(births), cohorts * (1 - survival), net_migrants)


def _advance(
    population: AnyArray,
    survival: AnyArray,
    fertility: AnyArray,
    migration: AnyArray,
    srb: AnyArray,
    *,
    step: int,
) -> tuple[AnyArray, AnyArray]:
    """The next population, and the births of each sex."""
    xp = namespace(population, survival, fertility, migration, srb)
    half = migration * population / 2
    start = population + half
    survivors = survival[:, 1:] * start
    aged = xp.concatenate([survivors[:, :-2], survivors[:, -2:-1] + survivors[:, -1:]], axis=-1)
    both_sexes = (fertility @ start[0] + fertility[1:] @ aged[0]) * (step / 2)
    is_male = np.arange(len(population), dtype=np.float64)
    births = both_sexes / (1 + srb) * (1 - is_male + srb * is_male)
    return xp.concatenate([survival[:, :1] * births[:, None], aged], axis=-1) + half, births


def _check(population: AnyArray, *rates: AnyArray, periods: tuple[int, ...]) -> None:
    if population.ndim != 2 or population.shape[0] not in (1, 2) or population.shape[1] < 2:
        raise InputError(
            "The population must have the shape [sexes, age groups], with one or two sexes and "
            f"at least two groups, not {population.shape}."
        )
    sexes, groups = population.shape
    shapes = {
        "survival": (sexes, groups + 1),
        "fertility": (groups,),
        "migration": (sexes, groups),
        "srb": (),
    }
    for (name, shape), array in zip(shapes.items(), rates, strict=True):
        if array.shape != periods + shape:
            raise InputError(
                f"For a population of shape {population.shape}, {name} must have the shape "
                f"{periods + shape}, not {array.shape}."
            )
        check_values(array, name, signed=name in ("survival", "migration"))
    check_values(population, "The population", signed=True)
