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
_SURPRISES_IN_TIME, _SURPRISES_BY_AGE = 6, 6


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
    return {
        "base": _over_cells(_sex_root(parts["base"]), over_ages),
        "cohort": _over_cells(np.ones((2, 1)), np.eye(grid.groups)),
    }


def birth_roots(parts: Mapping[str, Part], grid: Grid) -> dict[str, np.ndarray]:
    """`[latents, T]` for each part of the log of births."""
    lasting = np.linalg.cholesky(autoregressive(np.arange(grid.periods), parts["births"].years))
    return {"births": lasting.T, "shock": np.eye(grid.periods)}


def mortality_surfaces(parts: Mapping[str, Part], grid: Grid) -> dict[str, Surface]:
    part, knots = parts["mortality"], np.array(list(_MORTALITY_KNOTS))
    hats = np.array([np.interp(grid.age_start + 0.5, knots, unit) for unit in np.eye(len(knots))])
    root = np.linalg.cholesky(autoregressive(knots, part.ages))
    over_ages = hats.T * list(_MORTALITY_KNOTS.values()) @ root
    return {
        "mortality": Surface(_over_time(part, grid), _over_cells(_sex_root(part), over_ages)),
        "mortality_level": Surface(np.ones((grid.periods, 1)), np.ones((1, 2, grid.groups))),
    }


def migration_surfaces(
    parts: Mapping[str, Part], grid: Grid, prior: np.ndarray, last_census: float
) -> dict[str, Surface]:
    schedule = migration_schedule(grid.age_start)[:, None]
    ages = np.minimum(grid.age_start + 0.5, _MIGRATION_FLAT_FROM)

    def surface(part: Part, signs: list[list[int]]) -> Surface:
        over_ages = schedule * _splines(ages, _AGES_BETWEEN_KNOTS, part.ages)
        return Surface(_over_time(part, grid), _over_cells(np.array(signs), over_ages))

    level = Surface(np.ones((grid.periods, 1)), _over_cells(np.ones((2, 1)), schedule))
    return {
        "migration_level": level,
        "migration": surface(parts["migration"], [[1], [1]]),
        "migration_sex": surface(parts["migration_sex"], [[1], [-1]]),
        "surprise": _surprise(prior, last_census),
    }


def _surprise(prior: np.ndarray, last_census: float) -> Surface:
    """After the last census, migration may change as much as the prior's has changed before."""
    periods, years = len(prior), _YEARS_BETWEEN_KNOTS
    starts = np.arange(0, periods, years)
    means = np.add.reduceat(prior, starts) / np.diff([*starts, periods])[:, None, None]
    changes = np.diff(means, axis=0).reshape(-1, prior[0].size)
    moving = np.abs(changes).max(axis=1, initial=0) > 1e-9
    over_cells = _leading(changes[moving] / np.sqrt(max(moving.sum(), 1)), _SURPRISES_BY_AGE)

    time = np.arange(periods)
    after = np.clip(time + 1 - last_census, 0, 1)
    blocks = np.maximum(time - int(last_census), 0) // years
    over_time = _leading(after * (blocks == np.unique(blocks)[:, None]), _SURPRISES_IN_TIME)
    return Surface(over_time.T, over_cells.reshape(-1, *prior.shape[1:]))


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
