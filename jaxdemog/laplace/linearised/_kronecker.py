"""Parts whose covariance is that of weighted sums of a Kronecker product, used as its factors.

A yearly register has some fourteen such parts, and each would be a matrix over all of its rows.
"""

import collections
from collections.abc import Hashable, Iterator, Sequence
from typing import NamedTuple, Self

import numpy as np

from ._parts import Block, KroneckerSums

_MOST_PACKED = 1e7  # entries, up to which packed matrices are small enough, and are the quicker
_MOST_PADDING = 1.25  # With groups more uneven than this, whole matrices are the quicker.


class KroneckerStack(NamedTuple):
    """Parts with the same weights, on one run of rows in which each group is a run too.

    Attributes:
        is_row: `[groups, longest]`, false where a group is filled out to the longest.
        weights: `[groups, longest, cells]`.
        mixed: Those times each part's covariance within a group: `[groups, parts, longest, cells]`.
        between: `[parts, groups, groups]`.
    """

    parts: list[int]
    rows: np.ndarray
    is_row: np.ndarray
    weights: np.ndarray
    mixed: np.ndarray
    between: np.ndarray

    @classmethod
    def of(cls, blocks: Sequence[Block]) -> list[Self]:
        """The stacks of those blocks that suit."""
        alike: dict[Hashable, dict[int, KroneckerSums]] = collections.defaultdict(dict)
        for part, block in enumerate(blocks):
            if isinstance(sums := block.matrix, KroneckerSums) and _suits(block, sums.groups):
                key = block.rows.tobytes(), sums.groups.tobytes(), sums.weights.tobytes()
                alike[key][part] = sums
        rows = {key: blocks[next(iter(parts))].rows for key, parts in alike.items()}
        return [
            cls._of(parts, rows[key])
            for key, parts in alike.items()
            if len(parts) * len(rows[key]) ** 2 / 2 > _MOST_PACKED
        ]

    @classmethod
    def _of(cls, parts: dict[int, KroneckerSums], rows: np.ndarray) -> Self:
        first = next(iter(parts.values()))
        groups, counts = np.unique(first.groups, return_counts=True)
        is_row = np.arange(counts.max()) < counts[:, None]
        weights = np.zeros((*is_row.shape, first.weights.shape[1]))
        weights[is_row] = first.weights
        mixed = np.stack([weights @ each.within for each in parts.values()], axis=1)
        between = np.stack([each.between[np.ix_(groups, groups)] for each in parts.values()])
        return cls(list(parts), rows, is_row, weights, mixed, between)

    def add_to(self, upper: np.ndarray, variances: np.ndarray) -> None:
        for group, panel, kept in self._panels(upper):
            mixed = np.tensordot(self.between[:, group, group:].T * variances, self.mixed[group], 1)
            blocks = (mixed @ self.weights[group:].mT).swapaxes(0, 1)
            panel += blocks.reshape(len(blocks), -1)[: len(panel), kept]

    def traces(self, upper: np.ndarray) -> np.ndarray:
        traces, longest = np.zeros(len(self.parts)), self.is_row.shape[1]
        for group, panel, kept in self._panels(upper):
            counted = np.zeros((longest, self.is_row[group:].size))
            counted[: len(panel), kept] = panel
            # Each entry above the diagonal stands for two.
            counted[:, :longest] *= np.tri(longest).T - np.eye(longest) / 2
            weighed = counted.reshape(longest, -1, longest).swapaxes(0, 1) @ self.weights[group:]
            sums = self.mixed[group].reshape(len(traces), -1) @ weighed.reshape(len(weighed), -1).T
            traces += 2 * (sums * self.between[:, group, group:]).sum(axis=1)
        return traces

    def products(self, vector: np.ndarray) -> np.ndarray:
        filled = np.zeros(self.is_row.shape)
        filled[self.is_row] = vector[self.rows]
        by_cell = self.between @ np.einsum("gr,grc->gc", filled, self.weights)
        return np.einsum("gprc,pgc->pgr", self.mixed, by_cell)[:, self.is_row]

    def _panels(self, upper: np.ndarray) -> Iterator[tuple[int, np.ndarray, np.ndarray | slice]]:
        """Each group's rows of the matrix from the diagonal on, and their columns when filled."""
        starts = self.rows[0] + np.append(0, np.cumsum(self.is_row.sum(axis=1)))
        for group in range(len(self.is_row)):
            panel = upper[starts[group] : starts[group + 1], starts[group] : starts[-1]]
            kept = self.is_row[group:].ravel()
            yield group, panel, slice(None) if kept.all() else kept


def _suits(block: Block, groups: np.ndarray) -> bool:
    if not isinstance(block.selector, slice) or (np.diff(groups) < 0).any():
        return False
    counts = np.unique(groups, return_counts=True)[1]
    return len(counts) * counts.max() <= _MOST_PADDING * len(groups)
