"""What the search believes about the objective's curvature, and the step that follows from it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._runtime.arrays import namespace
from ..objective import Point

_LEAST_RELATIVE_EIGENVALUE = 1e-12
_LEAST_EIGENVALUE = 1e-14
_POWELL = 0.1  # the least share of the believed curvature that one update may leave
_BOUNDED_TOLERANCE = 1e-14


class Secant(NamedTuple):
    """A step that was taken, and how the gradient changed along it."""

    step: np.ndarray
    change: np.ndarray


def expected_curvature(at: Point) -> np.ndarray:
    """The average information of log precisions, which costs no further evaluation.

    The joint's own curvature, without the priors' normaliser, is the scale of a Fellner-Schall
    step. The mode absorbs some of it, and the log determinant gives back half of that on average.
    """
    return np.asarray(at.sensitivity.curvature - at.sensitivity.absorbed / 2)


def positive_definite(matrix: np.ndarray, units: np.ndarray) -> np.ndarray:
    """The matrix with its eigenvalues, in the given units, made positive."""
    scale = np.outer(units, units)
    values, vectors = np.linalg.eigh(np.nan_to_num((matrix + matrix.T) / 2 * scale))
    least = max(_LEAST_RELATIVE_EIGENVALUE * np.abs(values).max(initial=0), _LEAST_EIGENVALUE)
    values = np.maximum(np.abs(values), least)
    return (vectors * values) @ vectors.T / scale


def updated(matrix: np.ndarray, secants: Sequence[Secant]) -> np.ndarray:
    """BFGS updates, with Powell's damping to keep the matrix positive definite."""
    xp = namespace(matrix)
    for step, change in secants:
        expected = matrix @ step
        believed, seen = step @ expected, step @ change
        with np.errstate(all="ignore"):
            share = (1 - _POWELL) * believed / (believed - seen)
            change = xp.where(
                seen < _POWELL * believed, share * change + (1 - share) * expected, change
            )
            lost = xp.outer(expected, expected) / believed
            gained = xp.outer(change, change) / (step @ change)
            matrix = xp.where(believed > 0, matrix - lost + gained, matrix)
    return matrix


def bounded_step(
    matrix: np.ndarray, gradient: np.ndarray, lower: np.ndarray, upper: np.ndarray
) -> np.ndarray:
    """The step between `lower` and `upper` that minimises the quadratic model."""
    step = -np.linalg.solve(matrix, gradient)
    if np.all((lower <= step) & (step <= upper)):
        return step
    from scipy.optimize import lsq_linear  # Slow to import, and only bounds need it.

    units = 1 / np.sqrt(np.diagonal(matrix))
    root = np.linalg.cholesky(matrix * np.outer(units, units))
    target = -np.linalg.solve(root, gradient * units)
    limits = lower / units, upper / units
    best = lsq_linear(root.T, target, limits, method="bvls", tol=_BOUNDED_TOLERANCE)
    return np.select([best.active_mask < 0, best.active_mask > 0], [lower, upper], best.x * units)
