"""The factor of `_arrow` on NumPy arrays, by LAPACK's routines for bands."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import as_strided

from ._arrow import ROUNDING, Arrow, diagonal_of

_SMALL_BLOCK = 10


class BandFactor(NamedTuple):
    """It has the methods of `ArrowFactor`.

    Attributes:
        band: `[b + 1, rows]`, the diagonals of the Cholesky factor of A.
        response: A^-1 B.
        corner_root: Of S.
    """

    band: np.ndarray
    response: np.ndarray
    corner_root: np.ndarray

    def solve(self, inner: np.ndarray, border: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        if not len(border):
            return _solve(self.band, inner), border
        border = self.corner_root.T @ (self.corner_root @ (border - _across(self.response, inner)))
        return _solve(self.band, inner) - np.tensordot(self.response, border, 1), border

    def spread(self, inner: np.ndarray, border: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        from scipy.linalg import lapack

        flat, border = inner.reshape(self.band.shape[1], -1), self.corner_root.T @ border
        inner = lapack.dtbtrs(self.band, flat, uplo="L", trans="T")[0].reshape(inner.shape)
        return inner - np.tensordot(self.response, border, 1), border

    def selected_inverse(self) -> Arrow:
        block = len(self.band) - 1
        columns = np.zeros((self.band.shape[1] // block, 2 * block, block))
        _skewed(columns)[...] = self.band.T.reshape(-1, block, block + 1)
        roots = _invert_triangles(columns[:, :block])
        links = _times(columns[:, block:], roots)
        diagonal = _accumulate(_times(roots.mT, roots), links)
        left = -_times(diagonal, np.roll(links, 1, axis=0))
        if not len(self.corner_root):
            return Arrow(left, diagonal, self.response, self.corner_root)
        loadings = np.tensordot(self.response, self.corner_root.T, 1)
        return Arrow(
            left + loadings @ np.roll(loadings, 1, axis=0).mT,
            diagonal + loadings @ loadings.mT,
            -np.tensordot(loadings, self.corner_root, 1),
            self.corner_root.T @ self.corner_root,
        )


def factorise_band(matrix: Arrow) -> tuple[np.ndarray, BandFactor]:
    """The log determinant, NaN unless the matrix is positive definite, and the factor."""
    from scipy.linalg import lapack

    columns = np.concatenate([matrix.diagonal, np.roll(matrix.left, -1, axis=0)], axis=1)
    band, failed = _cholesky(_skewed(columns).reshape(-1, columns.shape[2] + 1).T)
    response, corner_root = matrix.coupling, matrix.corner
    if len(corner_root) and not failed:
        response = _solve(band, matrix.coupling)
        lower, failed = lapack.dpotrf(corner_root - _across(matrix.coupling, response), lower=1)
        corner_root = lapack.dtrtri(lower, lower=1)[0]
    pivots = np.concatenate([band[0] ** 2, np.diagonal(corner_root) ** -2])
    # A pivot that is all rounding error belongs to a singular matrix.
    if failed or not np.all(pivots > ROUNDING * diagonal_of(matrix.diagonal, matrix.corner)):
        return np.asarray(np.nan), BandFactor(band * np.nan, response, corner_root * np.nan)
    return np.log(pivots).sum(), BandFactor(band, response, corner_root)


def _skewed(columns: np.ndarray) -> np.ndarray:
    """A view of `[blocks, 2 b, b]` as `[blocks, b, b + 1]`: each column from the diagonal down."""
    count, _, block = columns.shape
    between, down, across = columns.strides
    return as_strided(columns, (count, block, block + 1), (between, down + across, down))


def _cholesky(band: np.ndarray) -> tuple[np.ndarray, int]:
    """The routines for one subdiagonal are several times as quick as the general ones."""
    from scipy.linalg import lapack

    if len(band) > 2 or band.shape[1] < 2:
        return lapack.dpbtrf(band, lower=1)
    pivots, multipliers, failed = lapack.dpttrf(band[0], band[1, :-1])
    roots = np.sqrt(pivots)
    return np.stack([roots, roots * np.append(multipliers, 0)]), failed


def _solve(band: np.ndarray, columns: np.ndarray) -> np.ndarray:
    from scipy.linalg import lapack

    flat = columns.reshape(band.shape[1], -1)
    if len(band) > 2:
        solved = lapack.dpbtrs(band, flat, lower=1)[0]
    elif band[1].any():
        solved = lapack.dpttrs(band[0] ** 2, band[1, :-1] / band[0, :-1], flat)[0]
    else:
        solved = flat / band[0, :, None] ** 2
    return solved.reshape(columns.shape)


def _invert_triangles(lower: np.ndarray) -> np.ndarray:
    """Many small ones go a row at a time, all at once."""
    from scipy.linalg import lapack

    if lower.shape[1] > _SMALL_BLOCK:
        return np.array([lapack.dtrtri(each, lower=1)[0] for each in lower])
    inverse = np.zeros(lower.shape)
    for row in range(lower.shape[1]):
        inverse[:, row, row] = scale = 1 / lower[:, row, row]
        if row:
            above = np.einsum("kj,kji->ki", lower[:, row, :row], inverse[:, :row, :row])
            inverse[:, row, :row] = -scale[:, None] * above
    return inverse


def _accumulate(terms: np.ndarray, links: np.ndarray) -> np.ndarray:
    """X, where X[i] = terms[i] + links[i]' X[i + 1] links[i], and the last link is zero.

    Joining the steps in pairs halves their number, so NumPy is called only log n times.
    """
    if not links.any() or len(terms) == 1:
        return terms
    pairs = len(terms) // 2
    total, joined, first = terms.copy(), links[::2].copy(), links[: 2 * pairs : 2]
    total[: 2 * pairs : 2] += _times(first.mT, _times(terms[1::2], first))
    joined[:pairs] = _times(links[1::2], first)
    total[::2] = _accumulate(total[::2], joined)
    total[1:-1:2] += _times(links[1:-1:2].mT, _times(total[2::2], links[1:-1:2]))
    return total


def _across(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    return np.tensordot(left, right, ((0, 1), (0, 1)))


def _times(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    return (
        left * right
        if left.shape[-1] == 1
        else np.ascontiguousarray(left) @ np.ascontiguousarray(right)
    )
