"""The numbers of a supernodal factor, in NumPy.

Once its children have updated it, a supernode has a diagonal block D and a block B below that. It
keeps the root R, with R'R = D^-1, and the multipliers M = B D^-1. The inverse Z on the factor's
pattern then follows from the top of the tree downwards, by Takahashi's recurrence:

    Z[below, columns] = -Z[below, below] M        Z[columns, columns] = R'R - M' Z[below, columns]
"""

from typing import NamedTuple, Self

import numpy as np

from ._analysis import Analysis, Batch

_ROUNDING = 1e-13
_SMALL_TRIANGLE = 16


class SparseFactor(NamedTuple):
    """A factorised matrix A. Unless A is positive definite, every result is NaN."""

    analysis: Analysis
    store: np.ndarray

    @classmethod
    def of(cls, analysis: Analysis, folded: np.ndarray) -> tuple[float, Self]:
        """The log determinant and the factor."""
        store, pivots = _scattered(analysis, folded), np.ones(analysis.size + 1)
        store[analysis.padding] = 1
        with np.errstate(all="ignore"):
            try:
                for batch in analysis.batches:
                    pivots[batch.columns] = _eliminate(batch, store)
            except np.linalg.LinAlgError:
                pivots[:] = np.nan
            # A pivot that is all rounding error belongs to a singular matrix.
            if np.all(pivots[:-1] ** 2 > _ROUNDING * folded[analysis.diagonal]):
                return 2 * float(np.log(pivots[:-1]).sum()), cls(analysis, store)
        return np.nan, cls(analysis, np.full_like(store, np.nan))

    def selected_inverse(self) -> np.ndarray:
        """A^-1 at the entries of the lower triangle."""
        return self._inverse()[self.analysis.places]

    def inverse_tangent(self, folded: np.ndarray) -> np.ndarray:
        """The derivative of `selected_inverse` along a change of A."""
        batches, changes = self.analysis.batches, _scattered(self.analysis, folded)
        for batch in batches:
            (root, multipliers), (corner, border) = map(batch.panels, (self.store, changes))
            block, inverse = (corner + corner.mT) / 2, root.mT @ root
            moved = border / 2 - multipliers @ block
            update = moved @ multipliers.mT + multipliers @ border.mT / 2
            np.subtract.at(changes, batch.targets.ravel(), update.ravel())
            corner[...], border[...] = -inverse @ block @ inverse, moved @ inverse
        whole = self._inverse()
        for batch in reversed(batches):
            multipliers, (corner, border) = batch.panels(self.store)[1], batch.panels(changes)
            moved = -changes.take(batch.targets) @ multipliers - whole.take(batch.targets) @ border
            corner -= border.mT @ batch.panels(whole)[1] + multipliers.mT @ moved
            border[...] = moved
        return changes[self.analysis.places]

    def solve(self, right: np.ndarray) -> np.ndarray:
        """A^-1 times a vector, or times a matrix of columns."""
        work = self._with_spare_row(right)
        count = work.shape[1]
        for batch in self.analysis.batches:
            (root, multipliers), known = batch.panels(self.store), work.take(batch.columns, axis=0)
            places = (
                batch.below if count == 1 else batch.below[..., None] * count + np.arange(count)
            )
            np.subtract.at(work.ravel(), places.ravel(), (multipliers @ known).ravel())
            work[batch.columns] = root @ known
        return self._spread(work).reshape(right.shape)

    def spread(self, right: np.ndarray) -> np.ndarray:
        """Some S times the columns, where S S' = A^-1."""
        return self._spread(self._with_spare_row(right)).reshape(right.shape)

    def _spread(self, work: np.ndarray) -> np.ndarray:
        for batch in reversed(self.analysis.batches):
            root, multipliers = batch.panels(self.store)
            own, later = work.take(batch.columns, axis=0), work.take(batch.below, axis=0)
            work[batch.columns] = root.mT @ own - multipliers.mT @ later
        return work[:-1]

    def _with_spare_row(self, right: np.ndarray) -> np.ndarray:
        work = np.zeros((len(right) + 1, right.size // len(right)))
        work[:-1] = right.reshape(work[:-1].shape)
        return work

    def _inverse(self) -> np.ndarray:
        inverse = np.empty_like(self.store)
        inverse[-1] = 0
        for batch in reversed(self.analysis.batches):
            (root, multipliers), (corner, border) = map(batch.panels, (self.store, inverse))
            pulled = inverse.take(batch.targets) @ multipliers
            np.negative(pulled, out=border)
            np.add(root.mT @ root, multipliers.mT @ pulled, out=corner)
        return inverse


def _scattered(analysis: Analysis, folded: np.ndarray) -> np.ndarray:
    store = np.zeros(analysis.stored)
    store[analysis.places] = folded
    return store


def _eliminate(batch: Batch, store: np.ndarray) -> np.ndarray:
    """Turn the panels into roots and multipliers, and give the diagonal of the Cholesky factor."""
    corner, border = batch.panels(store)
    lower = np.linalg.cholesky((corner + corner.mT) / 2)
    corner[...] = 0
    _invert_triangle(lower, corner)
    whitened = border @ corner.mT
    whitened /= 2
    # The store is folded, so both triangles of the update go to the lower one.
    np.subtract.at(store, batch.targets.ravel(), (whitened @ whitened.mT).ravel())
    np.matmul(whitened, corner, out=border)
    return np.diagonal(lower, axis1=1, axis2=2)


def _invert_triangle(lower: np.ndarray, out: np.ndarray) -> None:
    """By halves, since NumPy has no batched triangular solve."""
    half = lower.shape[-1] // 2
    if lower.shape[-1] <= _SMALL_TRIANGLE:
        out[...] = np.linalg.inv(lower)
        return
    first, second = np.s_[..., :half, :half], np.s_[..., half:, half:]
    _invert_triangle(lower[first], out[first])
    _invert_triangle(lower[second], out[second])
    out[..., half:, :half] = -out[second] @ (lower[..., half:, :half] @ out[first])
