"""The fixed matrices that turn independent latents into correlated departures from the priors."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ....splines import bspline_basis
from ...priors import migration_schedule
from ...sources.cohort import autoregressive, between_sexes
from ...specification import Grid, Part

_YEARS_BETWEEN_KNOTS, _AGES_BETWEEN_KNOTS = 5, 7
_MIGRATION_FLAT_FROM = 85
# Where the departure of log mortality can bend, and its size there against the part's sd.
_MORTALITY_KNOTS = {0: 0.7, 5: 0.9, 15: 1.2, 25: 1.3, 35: 1.3, 50: 1.0, 70: 0.7, 100.5: 0.5}
# How many leading directions are kept. Fixed numbers let all countries share one program.
_SURPRISES_IN_TIME, _PATTERNS_BY_AGE = 6, 8
_BASE_WORSE_FROM, _BASE_TWICE_AS_BAD_AT = 40, 70


class Surface(NamedTuple):
    """A Kronecker product of roots over time, `[T, i]`, and over sex and age, `[j, 2, G]`."""

    over_time: np.ndarray
    over_cells: np.ndarray

    @property
    def shape(self) -> tuple[int, int]:
        """Of its latents."""
        return self.over_time.shape[1], len(self.over_cells)


def base_roots(parts: Mapping[str, Part], grid: Grid) -> dict[str, np.ndarray]:
    """`[latents, 2, G]` for each part of the log base population."""
    over_ages = np.linalg.cholesky(autoregressive(grid.age_start, parts["base"].ages))
    past = np.maximum(grid.age_start[:, None] - _BASE_WORSE_FROM, 0)
    over_ages *= 1 + past / (_BASE_TWICE_AS_BAD_AT - _BASE_WORSE_FROM)
    return {
        "base": _over_cells(_sex_root(parts["base"]), over_ages),
        "cohort": _over_cells(np.ones((2, 1)), np.eye(grid.groups)),
    }


def birth_roots(parts: Mapping[str, Part], grid: Grid, last_census: float) -> dict[str, np.ndarray]:
    """`[latents, T]` for each part of the log of births."""
    roots = {name: _yearly(parts[name], grid).T for name in ("births", "shock")}
    return roots | {"surprise_births": _after(parts["surprise_births"], grid, last_census).T}


def mortality_surfaces(parts: Mapping[str, Part], grid: Grid) -> dict[str, Surface]:
    part, knots = parts["mortality"], np.array(list(_MORTALITY_KNOTS))
    hats = np.array([np.interp(grid.age_start + 0.5, knots, unit) for unit in np.eye(len(knots))])
    root = np.linalg.cholesky(autoregressive(knots, part.ages))
    over_ages = hats.T * list(_MORTALITY_KNOTS.values()) @ root
    everyone = np.ones((1, 2, grid.groups))
    return {
        "mortality": Surface(_over_time(part, grid), _over_cells(_sex_root(part), over_ages)),
        "mortality_level": Surface(np.ones((grid.periods, 1)), everyone),
        "crisis": Surface(np.eye(grid.periods), everyone),
    }


def migration_surfaces(
    parts: Mapping[str, Part], grid: Grid, prior: np.ndarray, last_census: float
) -> dict[str, Surface]:
    schedule = migration_schedule(grid.age_start)[:, None]
    ages = np.minimum(grid.age_start + 0.5, _MIGRATION_FLAT_FROM)

    def by_age(part: Part) -> np.ndarray:
        return schedule * _splines(ages, _AGES_BETWEEN_KNOTS, part.ages)

    def surface(part: Part, signs: list[list[int]]) -> Surface:
        return Surface(_over_time(part, grid), _over_cells(np.array(signs), by_age(part)))

    together, sudden = np.ones((2, 1)), parts["surprise_migration"]
    typical = _over_cells(together, schedule)
    sudden_by_age = _over_cells(together, _leading(by_age(sudden).T, _PATTERNS_BY_AGE).T)
    starts = np.arange(0, grid.periods, _YEARS_BETWEEN_KNOTS)
    means = np.add.reduceat(prior, starts) / np.diff([*starts, grid.periods])[:, None, None]
    return {
        "migration_level": Surface(np.ones((grid.periods, 1)), typical),
        "migration": surface(parts["migration"], [[1], [1]]),
        "migration_sex": surface(parts["migration_sex"], [[1], [-1]]),
        "migration_wave": Surface(_yearly(parts["migration_wave"], grid), typical),
        "migration_pattern": Surface(_over_time(parts["migration_pattern"], grid), _like(means)),
        # After the last census, migration may change as much as the prior's has changed before.
        "surprise": Surface(_periods_after(grid, last_census), _like(np.diff(means, axis=0))),
        "surprise_migration": Surface(_after(sudden, grid, last_census), sudden_by_age),
    }


def migration_scale_root(parts: Mapping[str, Part], grid: Grid) -> np.ndarray:
    """`[latents, T]`, for the share by which the prior's migration is too large or too small."""
    return _over_time(parts["migration_scale"], grid).T


def _like(schedules: np.ndarray) -> np.ndarray:
    """A root of the mean square of `[schedules, 2, G]`, leaving out those that are zero."""
    flat = schedules.reshape(len(schedules), np.prod(schedules.shape[1:]))
    flat = flat[np.abs(flat).max(axis=1, initial=0) > 1e-9]
    root = _leading(flat / np.sqrt(max(len(flat), 1)), _PATTERNS_BY_AGE)
    return root.reshape(-1, *schedules.shape[1:])


def _share_after(grid: Grid, last_census: float) -> np.ndarray:
    return np.clip(np.arange(grid.periods) + 1 - last_census, 0, 1)


def _periods_after(grid: Grid, last_census: float) -> np.ndarray:
    """`[T, i]`, for independent five-year periods that start at the last census."""
    periods = np.maximum(np.arange(grid.periods) - int(last_census), 0) // _YEARS_BETWEEN_KNOTS
    each = _share_after(grid, last_census) * (periods == np.unique(periods)[:, None])
    return _leading(each, _SURPRISES_IN_TIME).T


def _after(part: Part, grid: Grid, last_census: float) -> np.ndarray:
    """`[T, i]`, for an autoregression that is zero until the last census."""
    return _leading(_share_after(grid, last_census) * _yearly(part, grid).T, _SURPRISES_IN_TIME).T


def _yearly(part: Part, grid: Grid) -> np.ndarray:
    return np.linalg.cholesky(autoregressive(np.arange(grid.periods), part.years))


def _leading(root: np.ndarray, count: int) -> np.ndarray:
    """The `count` rows that keep most of root' root. Their signs do not depend on LAPACK."""
    values, vectors = np.linalg.eigh(root @ root.T)
    rows = (vectors[:, np.argsort(-values, kind="stable")].T @ root)[:count]
    largest = np.take_along_axis(rows, np.abs(rows).argmax(axis=1)[:, None], axis=1)
    return np.pad(rows * np.sign(largest), ((0, count - len(rows)), (0, 0)))


def _over_time(part: Part, grid: Grid) -> np.ndarray:
    return _splines(np.arange(grid.periods) + 0.5, _YEARS_BETWEEN_KNOTS, part.years)


def _splines(points: np.ndarray, spacing: int, length: float | None) -> np.ndarray:
    """Cubic B-splines from 0, times a root of the autoregression of their coefficients."""
    knots = spacing * np.arange(-3.0, np.ceil(points.max() / spacing) + 4)
    basis = np.asarray(bspline_basis(points, knots).dense())
    return basis @ np.linalg.cholesky(autoregressive(knots[: basis.shape[1]], length))


def _sex_root(part: Part) -> np.ndarray:
    return np.linalg.cholesky(between_sexes(part.sexes))


def _over_cells(over_sexes: np.ndarray, over_ages: np.ndarray) -> np.ndarray:
    return np.kron(over_sexes, over_ages).T.reshape(-1, len(over_sexes), len(over_ages))
