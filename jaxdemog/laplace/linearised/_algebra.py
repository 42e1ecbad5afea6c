"""Dense algebra among the rows: by LAPACK on NumPy arrays, and on any device on JAX arrays.

Only the upper triangle of a symmetric argument is read.
"""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from scipy.linalg import blas, lapack, solve_triangular

from ..._runtime.arrays import AnyArray
from ..hessian import unbatched_on_cpu

_PANEL = 256  # rows, whose transpose stays in the CPU's cache


def cholesky(upper: AnyArray) -> AnyArray:
    """The lower factor, or NaN if the matrix is not positive definite. It may be overwritten."""
    if not isinstance(upper, np.ndarray):
        return _cholesky(upper)
    factor, failure = lapack.dpotrf(upper.T, lower=True, overwrite_a=True)
    if failure:
        factor.fill(np.nan)
    return factor


def whiten(factor: AnyArray, right: AnyArray) -> AnyArray:
    """L^-1 times a vector or a matrix."""
    if isinstance(factor, np.ndarray):
        return solve_triangular(factor, right, lower=True, check_finite=False)
    return _whiten(factor, right)


def solve_and_invert(factor: AnyArray, whitened: AnyArray) -> tuple[AnyArray, AnyArray]:
    """L'^-1 times a vector, and (L L')^-1. The factor may be overwritten."""
    if not isinstance(factor, np.ndarray):
        root = _whiten(factor, jnp.eye(len(factor)))
        return whitened @ root, root.T @ root
    solved = solve_triangular(factor, whitened, lower=True, trans="T", check_finite=False)
    inverse = lapack.dpotri(factor, lower=True, overwrite_c=True)[0].T
    for start in range(0, len(inverse), _PANEL):
        own, later = slice(start, start + _PANEL), slice(start + _PANEL, None)
        inverse[own, own] += np.triu(inverse[own, own], 1).T
        inverse[later, own] = inverse[own, later].T
    return solved, inverse


def add_square(upper: Any, root: Any) -> Any:
    """The matrix plus R R'. It may be overwritten."""
    if not isinstance(upper, np.ndarray):
        return upper + root @ root.T
    return blas.dsyrk(1, root.T, 1, upper.T, trans=1, lower=1, overwrite_c=1).T


def least_squares(matrix: AnyArray, right: AnyArray) -> AnyArray:
    """The shortest solution, for a small matrix that may be singular."""
    if isinstance(matrix, np.ndarray):
        return np.linalg.lstsq(matrix, right)[0]
    return _least_squares(jnp.nan_to_num(matrix), right)


@unbatched_on_cpu
def _cholesky(upper: jax.Array) -> jax.Array:
    return jax.lax.linalg.cholesky(upper.T, symmetrize_input=False)


@unbatched_on_cpu
def _whiten(factor: jax.Array, right: jax.Array) -> jax.Array:
    return jax.scipy.linalg.solve_triangular(factor, right, lower=True)


@unbatched_on_cpu
def _least_squares(matrix: jax.Array, right: jax.Array) -> jax.Array:
    return jnp.linalg.lstsq(matrix, right)[0]
