"""The covariances of several parts, stored so that an evaluation reads as little as it can.

Its time goes to passes over them, so each is packed as its upper triangle, row by row. That is
LAPACK's lower triangle.
"""

import collections
from collections.abc import Mapping
from typing import NamedTuple, Self

import numpy as np
from scipy.linalg import blas, lapack

from ._parts import Block


class Stack(NamedTuple):
    """Parts that have the same rows, and are all diagonal or all not.

    Attributes:
        parts: Their places among the parts of their kind.
        entries: `[parts, cells]`.
        cells: Where those lie in the matrix over all rows: a mask of a corner, or flat places.
        diagonal: Which entries lie on the diagonal.
    """

    parts: list[int]
    rows: np.ndarray
    entries: np.ndarray
    cells: np.ndarray
    diagonal: np.ndarray

    @classmethod
    def of(cls, blocks: Mapping[int, Block], size: int) -> list[Self]:
        """The stacks of blocks that cover some of `size` rows."""
        groups = collections.defaultdict(list)
        for part, block in blocks.items():
            if len(block.rows):
                groups[block.rows.tobytes(), block.matrix.ndim].append(part)
        stacks = []
        for (_, dimensions), parts in groups.items():
            stacks.append(cls._blank(parts, blocks[parts[0]].rows, size, dimensions))
            for part, packed in zip(parts, stacks[-1].entries, strict=True):
                matrix = np.asarray(blocks[part].matrix)
                packed[:] = matrix if dimensions == 1 else lapack.dtrttp(matrix.T, uplo="L")[0]
        return stacks

    @classmethod
    def of_roots(cls, roots: Mapping[int, np.ndarray]) -> Self:
        """Parts on all rows, whose covariances are each R R'."""
        size = len(next(iter(roots.values())))
        stack = cls._blank(list(roots), np.arange(size), size, 2)
        square = np.zeros((size, size), order="F")
        for root, packed in zip(roots.values(), stack.entries, strict=True):
            square = blas.dsyrk(1, root.T, 0, square, trans=1, lower=1, overwrite_c=1)
            packed[:] = lapack.dtrttp(square, uplo="L")[0]
        return stack

    @classmethod
    def _blank(cls, parts: list[int], rows: np.ndarray, size: int, dimensions: int) -> Self:
        count, steps = len(rows), np.arange(len(rows))
        if dimensions == 1:
            return cls(parts, rows, np.empty((len(parts), count)), rows * (size + 1), steps)
        cells = steps[:, None] <= steps
        if (np.diff(rows) != 1).any():
            one, other = rows[np.array(np.nonzero(cells))]
            cells = np.minimum(one, other) * size + np.maximum(one, other)
        entries = np.empty((len(parts), count * (count + 1) // 2))
        return cls(parts, rows, entries, cells, steps * count - steps * (steps - 1) // 2)

    def add_to(self, upper: np.ndarray, variances: np.ndarray) -> None:
        self._within(upper)[self.cells] += variances @ self.entries

    def traces(self, upper: np.ndarray) -> np.ndarray:
        """The trace of each part's product with a symmetric matrix."""
        packed = self._within(upper)[self.cells]
        packed[self.diagonal] /= 2
        return 2 * (self.entries @ packed)

    def products(self, vector: np.ndarray) -> np.ndarray:
        """Each part's covariance times a vector, in this stack's rows: `[parts, rows]`."""
        own = vector[self.rows]
        if self.entries.shape[1] == len(own):
            return self.entries * own
        return np.array([blas.dspmv(len(own), 1, each, own, lower=1) for each in self.entries])

    def _within(self, upper: np.ndarray) -> np.ndarray:
        """The view of the matrix that `cells` index."""
        run = slice(self.rows[0], self.rows[-1] + 1)
        return upper[run, run] if self.cells.ndim == 2 else upper.ravel()
