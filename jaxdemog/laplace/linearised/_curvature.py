"""The exact Hessian of the linearised objective, in the memory of a few matrices.

Its cost is in tr(K^-1 K_i K^-1 K_j). For a part on many rows, K^-1 K_i K^-1 is made from a root of
K_i, which is often thin, and one pass then gives its trace with every other part.
"""

import numpy as np
from scipy.linalg import lapack

from ..execution import map_on_spare_core
from ._algebra import add_square
from ._marginal import Point
from ._parts import Block
from ._structure import Structure

_MANY_ROWS = 0.25  # of all
_MOST_ROWS_IN_PAIRS = 1500
_AGREEMENT = 1e-9


def hessian(structure: Structure, jacobian: np.ndarray, point: Point) -> np.ndarray:
    """The objective's second derivatives in the theta of the free parts."""
    free, inverse = structure.free, point.inverse
    variances, weighted_slopes = np.exp(2 * point.theta[free]), point.weighted_slopes[free]
    traces = _traces(structure, jacobian, inverse)[np.ix_(free, free)]
    diagonal = (2 * point.likelihood_gradient + structure.prior_precision)[free]
    traces *= np.outer(variances, variances)
    return weighted_slopes @ inverse @ weighted_slopes.T - 2 * traces + np.diag(diagonal)


def _traces(structure: Structure, jacobian: np.ndarray, inverse: np.ndarray) -> np.ndarray:
    latents, free = len(structure.sizes), np.flatnonzero(structure.free).tolist()
    errors = dict(enumerate(structure.seen_errors, latents))
    small = [k for k in free if k in errors and len(errors[k].rows) < _MANY_ROWS * len(inverse)]
    large = [part for part in free if part not in small]
    traces, solved = np.zeros((len(structure.free),) * 2), inverse @ jacobian
    members = structure.owners == np.arange(latents)[:, None]
    traces[:latents, :latents] = members @ (jacobian.T @ solved) ** 2 @ members.T

    def with_errors(part: int) -> np.ndarray:
        if part < latents:
            square = add_square(np.zeros(inverse.shape), solved[:, structure.columns[part]])
        else:
            square = _between(inverse, errors[part])
        return structure.error_covariances.traces(square)

    in_pairs = len(inverse) <= _MOST_ROWS_IN_PAIRS
    rows = map_on_spare_core(with_errors, large) if in_pairs else map(with_errors, large)
    for part, row in zip(large, rows, strict=True):
        traces[part, latents:] = traces[latents:, part] = row
    products = {part: errors[part].times_own_columns(inverse) for part in small}
    for number, i in enumerate(small):
        for j in small[: number + 1]:
            pair = products[i][errors[j].selector], products[j][errors[i].selector]
            traces[i, j] = traces[j, i] = np.einsum("ij,ji", *pair)
    return traces


def _between(inverse: np.ndarray, block: Block) -> np.ndarray:
    """The upper triangle of K^-1 K_i K^-1."""
    if block.matrix.ndim == 1:
        solved = inverse[:, block.selector] * np.sqrt(block.matrix)
    elif (root := _root(np.array(block.matrix))) is not None:
        solved = inverse[:, block.selector] @ root
        del root
    else:
        return block.times_own_columns(inverse) @ inverse[block.selector]
    return add_square(np.zeros(inverse.shape), solved)


def _root(matrix: np.ndarray) -> np.ndarray | None:
    """The thinnest R with R R' the matrix, which is overwritten, or None if it has none."""
    probe = np.random.default_rng(0).normal(size=len(matrix))
    expected = matrix @ probe
    factor, order, rank, _ = lapack.dpstrf(matrix.T, lower=1, overwrite_a=1)
    for column in range(1, rank):
        factor[:column, column] = 0
    root = factor[np.argsort(order), :rank]
    missed = np.linalg.norm(root @ (probe @ root) - expected)
    return root if rank and missed <= _AGREEMENT * np.linalg.norm(expected) else None
