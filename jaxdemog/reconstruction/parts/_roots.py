"""The matrices from which departures are built: over years, over ages, and over the sexes."""

import numpy as np

from ...splines import bspline_basis
from ..specification import Grid, PartSettings
from ._correlations import autoregressive, between_sexes

YEARS_BETWEEN_KNOTS = 5
BOTH_SEXES, OPPOSITE_SEXES = np.array([[1.0], [1.0]]), np.array([[1.0], [-1.0]])
# How many leading components are kept. Fixed numbers let all countries share one program.
PATTERNS_IN_TIME, PATTERNS_BY_AGE = 6, 8
_NO_MIGRATION = 1e-9


def constant(grid: Grid) -> np.ndarray:
    """One value for all years, `[periods, 1]`."""
    return np.ones((grid.periods, 1))


def yearly(settings: PartSettings, grid: Grid) -> np.ndarray:
    """An autoregression from year to year, `[periods, latents]`."""
    return np.linalg.cholesky(autoregressive(np.arange(grid.periods), settings.years))


def smooth_in_time(settings: PartSettings, grid: Grid) -> np.ndarray:
    """Splines with a knot every five years, `[periods, latents]`."""
    return splines(np.arange(grid.periods) + 0.5, YEARS_BETWEEN_KNOTS, settings.years)


def share_between(grid: Grid, start: float, end: float = np.inf) -> np.ndarray:
    """The share of each period that lies between two steps, `[periods]`."""
    ends = np.arange(grid.periods) + 1
    return np.clip(ends - start, 0, 1) - np.clip(ends - end, 0, 1)


def periods_after(start: float, shares: np.ndarray, *, exact_start: bool) -> np.ndarray:
    """Independent values for each five years from a step on, times `shares`."""
    periods = np.maximum(np.arange(len(shares)) - int(start), 0) // YEARS_BETWEEN_KNOTS
    return _patterns_in_time(shares * (periods == np.unique(periods)[:, None]), exact_start)


def yearly_within(
    settings: PartSettings, grid: Grid, shares: np.ndarray, *, exact_start: bool = False
) -> np.ndarray:
    """An autoregression times each period's share, `[periods, latents]`."""
    return _patterns_in_time(shares * yearly(settings, grid).T, exact_start)


def _patterns_in_time(root: np.ndarray, exact_start: bool) -> np.ndarray:
    """The leading components of a root `[latents, periods]`, as columns.

    They depend on how many years there are. With `exact_start`, the first keeps all covariance
    with the first period that moves, which is the only one that the last census sees.
    """
    moving = np.flatnonzero(root.any(axis=0))
    if not (exact_start and len(moving)):
        return leading_components(root, PATTERNS_IN_TIME).T
    direction = root[:, moving[0]] / np.linalg.norm(root[:, moving[0]])
    first = direction @ root
    rest = leading_components(root - np.outer(direction, first), PATTERNS_IN_TIME - 1)
    return np.vstack([first, rest]).T


def splines(points: np.ndarray, spacing: int, length: float | None) -> np.ndarray:
    """Cubic B-splines from 0 whose coefficients are an autoregression, `[points, latents]`."""
    knots = spacing * np.arange(-3.0, np.ceil(points.max() / spacing) + 4)
    basis = np.asarray(bspline_basis(points, knots).dense())
    return basis @ np.linalg.cholesky(autoregressive(knots[: basis.shape[1]], length))


def broken_line(
    points: np.ndarray, heights: dict[float, float], length: float | None
) -> np.ndarray:
    """A line that bends at some knots, with these standard deviations, `[points, latents]`."""
    knots = np.array(list(heights))
    hats = np.array([np.interp(points, knots, unit) for unit in np.eye(len(knots))])
    return hats.T * list(heights.values()) @ np.linalg.cholesky(autoregressive(knots, length))


def correlated_sexes(settings: PartSettings) -> np.ndarray:
    return np.linalg.cholesky(between_sexes(settings.sexes))


def over_cells(over_sexes: np.ndarray, over_ages: np.ndarray) -> np.ndarray:
    """The Kronecker product of two roots, `[latents, sexes, ages]`."""
    return np.kron(over_sexes, over_ages).T.reshape(-1, len(over_sexes), len(over_ages))


def patterns_like(schedules: np.ndarray) -> np.ndarray:
    """A root of the mean square of those `[schedules, sexes, ages]` that are not zero."""
    flat = schedules.reshape(len(schedules), np.prod(schedules.shape[1:]))
    flat = flat[np.abs(flat).max(axis=1, initial=0) > _NO_MIGRATION]
    root = leading_components(flat / np.sqrt(max(len(flat), 1)), PATTERNS_BY_AGE)
    return root.reshape(-1, *schedules.shape[1:])


def leading_components(root: np.ndarray, count: int) -> np.ndarray:
    """The `count` rows that keep most of root' root. Their signs do not depend on LAPACK."""
    values, vectors = np.linalg.eigh(root @ root.T)
    rows = (vectors[:, np.argsort(-values, kind="stable")].T @ root)[:count]
    largest = np.take_along_axis(rows, np.abs(rows).argmax(axis=1)[:, None], axis=1)
    return np.pad(rows * np.sign(largest), ((0, count - len(rows)), (0, 0)))
