"""All that depends on a pattern alone: the order, and where each number of the factor is stored.

Supernodes of one level do not depend on each other, so those of like size are padded to one shape
and worked as a batch. Python then makes a few hundred calls to NumPy, however large the matrix.
"""

import dataclasses
import hashlib
import itertools
from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ._ordering import fill_reducing_order
from ._supernodes import Supernode, cost, find_supernodes

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_PER_BATCH = 3_000_000  # the cost of a batch's calls, in operations
_MOST_PADDING = 0.15  # of a batch's cost, beyond the calls that padding saves
_WIDTH_RATIO = 1.5  # between one class of widths and the next


class Batch(NamedTuple):
    """Supernodes of one level. Padding points at one spare row, and one spare place in the store.

    Attributes:
        start: Where their panels `[count, width + height, width]` begin in the store.
        columns: `[count, width]`, rows of the matrix in the caller's order.
        below: `[count, height]`, likewise.
        targets: `[count, height, height]`, the place in the store of each pair of `below`.
    """

    start: int
    columns: np.ndarray
    below: np.ndarray
    targets: np.ndarray

    def panels(self, store: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Views of the diagonal blocks, and of the blocks below them."""
        count, width = self.columns.shape
        size = count * (width + self.below.shape[1]) * width
        whole = store[self.start : self.start + size].reshape(count, -1, width)
        return whole[:, :width], whole[:, width:]


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Analysis:
    """A pattern, analysed. Equal patterns compare equal, so they share compiled programs.

    A matrix is given *folded*, as a vector over the lower triangle in which an entry off the
    diagonal holds A[i, j] + A[j, i]. The derivative of log det A in that vector is A^-1 there.

    Attributes:
        rows: Of the lower triangle, sorted by row and then by column.
        columns: Likewise.
        diagonal: Which of those entries is each row's diagonal one.
        places: Of the entries, in the store.
        padding: The places of the diagonal entries that pad a batch.
        stored: The length of the store.
        cost: Roughly the operations in a factor and its inverse.
    """

    rows: np.ndarray
    columns: np.ndarray
    diagonal: np.ndarray
    places: np.ndarray
    padding: np.ndarray
    batches: tuple[Batch, ...]
    stored: int
    cost: float
    digest: bytes

    @property
    def size(self) -> int:
        return len(self.diagonal)

    def find(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """Where entries of either triangle lie in a folded vector."""
        later, earlier = np.maximum(rows, columns).astype(np.int64), np.minimum(rows, columns)
        keys = self.rows.astype(np.int64) * self.size + self.columns
        return np.searchsorted(keys, later * self.size + earlier)

    def unfold(self, folded: np.ndarray) -> "csr_array":
        from scipy import sparse

        half = sparse.csr_array((folded / 2, (self.rows, self.columns)), (self.size, self.size))
        return half + half.T

    def __hash__(self) -> int:
        return hash(self.digest)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Analysis) and self.digest == other.digest


def analyse(pattern: "csr_array", most_cost: float = np.inf) -> Analysis | None:
    """For a boolean pattern, made symmetric and given a diagonal; None if it costs too much."""
    from scipy import sparse

    size = pattern.shape[0]
    pattern = sparse.csr_array(pattern + pattern.T + sparse.eye_array(size, dtype=bool))
    pattern.sum_duplicates()
    order = fill_reducing_order(pattern)
    supernodes = find_supernodes(sparse.triu(pattern[order][:, order], 1, format="csr"))
    groups = list(_group(supernodes))
    total = sum(_PER_BATCH + len(group) * cost(*shape) for group, shape in groups)
    if total > most_cost:
        return None

    store = _Store(supernodes, groups, order)
    rows, columns = (each.astype(np.int32) for each in sparse.tril(pattern, format="csr").nonzero())
    ranks = np.argsort(order)
    return Analysis(
        rows=rows,
        columns=columns,
        diagonal=np.flatnonzero(rows == columns),
        places=store.places(ranks[rows], ranks[columns]),
        padding=np.concatenate([_padded_diagonal(batch, size) for batch in store.batches]),
        batches=tuple(store.batches),
        stored=store.length,
        cost=float(total),
        digest=hashlib.sha256(rows.tobytes() + columns.tobytes()).digest(),
    )


_Group = tuple[list[int], tuple[int, int]]


def _group(supernodes: list[Supernode]) -> Iterator[_Group]:
    """The members of each batch, and its width and height, from the leaves to the root."""
    widths = np.array([len(node.columns) for node in supernodes])
    heights = np.array([len(node.below) for node in supernodes])
    levels = np.array([node.level for node in supernodes])
    order = np.lexsort((heights, np.floor(np.log(widths) / np.log(_WIDTH_RATIO)), levels))
    for _, numbers in itertools.groupby(order.tolist(), levels.__getitem__):
        group: list[int] = []
        shape, useful = (0, 0), 0
        for number in numbers:
            own = int(widths[number]), int(heights[number])
            wider = max(shape[0], own[0]), max(shape[1], own[1])
            allowed = (1 + _MOST_PADDING) * (useful + cost(*own)) + _PER_BATCH
            if (len(group) + 1) * cost(*wider) > allowed:
                yield group, shape
                group, wider, useful = [], own, 0
            group.append(number)
            shape, useful = wider, useful + cost(*own)
        yield group, shape


class _Store:
    """Lays the panels end to end, and finds the place of any entry of the factor."""

    def __init__(self, nodes: list[Supernode], groups: list[_Group], order: np.ndarray) -> None:
        self.size = len(order)
        self.fronts = [np.concatenate([node.columns, node.below]) for node in nodes]
        self.row_starts = [np.zeros(0, dtype=int)] * len(nodes)
        self.owners, self.offsets = np.zeros((2, self.size), dtype=int)
        sizes = [len(group) * (width + height) * width for group, (width, height) in groups]
        self.length = sum(sizes) + 1
        self.batches, targets = [], {}
        kind = np.min_scalar_type(-self.length)
        for start, (group, (width, height)) in zip(np.cumsum([0, *sizes]), groups, strict=False):
            columns, below = (np.full((len(group), each), self.size) for each in (width, height))
            pairs = np.full((len(group), height, height), self.length - 1, dtype=kind)
            for slot, number in enumerate(group):
                own, later = nodes[number][:2]
                columns[slot, : len(own)], below[slot, : len(later)] = order[own], order[later]
                rows = np.concatenate([np.arange(len(own)), width + np.arange(len(later))])
                self.row_starts[number] = start + (slot * (width + height) + rows) * width
                self.owners[own], self.offsets[own] = number, np.arange(len(own))
                targets[number] = pairs[slot, : len(later), : len(later)]
            self.batches.append(Batch(int(start), columns, below, pairs))
        for number in reversed(range(len(nodes))):
            if nodes[number].children:
                table = self._table(number, targets[number])
                for child in nodes[number].children:
                    within = np.searchsorted(self.fronts[number], nodes[child].below)
                    targets[child][...] = table[within[:, None], within]

    def places(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        later, earlier = np.maximum(rows, columns), np.minimum(rows, columns)
        owners = np.repeat(np.arange(len(self.fronts)), list(map(len, self.fronts)))
        keys = owners * self.size + np.concatenate(self.fronts)
        found = np.searchsorted(keys, self.owners[earlier] * self.size + later)
        return np.concatenate(self.row_starts)[found] + self.offsets[earlier]

    def _table(self, number: int, below: np.ndarray) -> np.ndarray:
        """The place of every pair of a supernode's rows, given those of the rows below it."""
        starts = self.row_starts[number]
        width = len(starts) - len(below)
        table = np.zeros((len(starts), len(starts)), dtype=below.dtype)
        table[:, :width] = starts[:, None] + np.arange(width)
        table[width:, width:] = below
        # Of two mirrored places, that in the lower triangle is the later.
        return np.maximum(table, table.T)


def _padded_diagonal(batch: Batch, size: int) -> np.ndarray:
    slots, columns = np.nonzero(batch.columns == size)
    width = batch.columns.shape[1]
    return batch.start + (slots * (width + batch.below.shape[1]) + columns) * width + columns
