"""The covariances of several parts, stored so that an evaluation reads as little as it can.

Its time goes to passes over them, so each is packed as its upper triangle, row by row. That is
LAPACK's lower triangle.
"""

import collections
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
from scipy.linalg import blas, lapack

from ._parts import Block


class Stack(NamedTuple):
    """Parts that have the same rows, and are all diagonal or all not.

    Attributes:
        parts: Their places in theta.
        entries: `[parts, cells]`.
        cells: Where those lie in the upper triangle of the flat matrix over all rows.
        counts: How often each occurs in the whole matrix.
    """

    parts: list[int]
    rows: np.ndarray
    entries: np.ndarray
    cells: np.ndarray
    counts: np.ndarray

    @classmethod
    def of(cls, blocks: Sequence[Block], size: int, first_part: int = 0) -> list[Self]:
        """The stacks of blocks that cover some of `size` rows."""
        groups = collections.defaultdict(list)
        for number, block in enumerate(blocks):
            if len(block.rows):
                groups[block.rows.tobytes(), block.matrix.ndim].append(number)
        stacks = []
        for (_, dimensions), numbers in groups.items():
            rows, matrices = blocks[numbers[0]].rows, [blocks[each].matrix for each in numbers]
            if dimensions == 2:
                matrices = [lapack.dtrttp(each.T, uplo="L")[0] for each in matrices]
            parts = [first_part + each for each in numbers]
            stacks.append(cls(parts, rows, np.array(matrices), *_cells(rows, size, dimensions)))
        return stacks

    @classmethod
    def blank(cls, size: int) -> Self:
        """One of no parts, over all rows."""
        rows = np.arange(size)
        return cls([], rows, np.empty(0), *_cells(rows, size, 2))

    def with_roots(self, roots: Sequence[np.ndarray]) -> Self:
        """The first parts of theta on these rows, whose covariances are each R R'."""
        entries = np.zeros((len(roots), len(self.cells)))
        for root, packed in zip(roots, entries, strict=True):
            if root.size:
                packed[:] = lapack.dtrttp(blas.dsyrk(1, root.T, trans=1, lower=1), uplo="L")[0]
        return self._replace(parts=list(range(len(roots))), entries=entries)

    def add_to(self, upper: np.ndarray, variances: np.ndarray) -> None:
        upper.ravel()[self.cells] += variances[self.parts] @ self.entries

    def traces(self, upper: np.ndarray) -> np.ndarray:
        """The trace of each part's product with a symmetric matrix."""
        return self.entries @ (upper.ravel()[self.cells] * self.counts)

    def products(self, vector: np.ndarray) -> np.ndarray:
        """Each part's covariance times a vector, in this stack's rows: `[parts, rows]`."""
        own = vector[self.rows]
        if len(self.cells) == len(own):
            return self.entries * own
        return np.array([blas.dspmv(len(own), 1, each, own, lower=1) for each in self.entries])


def _cells(rows: np.ndarray, size: int, dimensions: int) -> tuple[np.ndarray, np.ndarray]:
    one, other = (rows, rows) if dimensions == 1 else rows[np.array(np.triu_indices(len(rows)))]
    return np.minimum(one, other) * size + np.maximum(one, other), np.where(one == other, 1.0, 2.0)
