"""Finding where a Hessian is not zero, from its products with vectors alone.

This is group testing. Columns are pooled, and one product tells which rows have an entry in a
pool. Each row's suspect pools are halved and tested again, all rows at once, until they are
single columns. Rows of k entries take O(k log n) products. Rows too full for that are found from
the others by symmetry, and what is left among them is probed a column at a time.

Products ask nothing of how a model is written, where an analysis of its program must know every
primitive that it uses, and cannot see the zeros of a dense design matrix.
"""

import itertools
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from scipy.sparse import csr_array

BATCH = 16

Probe = Callable[[np.ndarray], np.ndarray]
"""Maps each column's pool to `[BATCH, n]`: whether a row has an entry in pools 0 to BATCH - 1."""

_Entries = tuple[np.ndarray, np.ndarray]

_QUIET_ROUNDS = 4
_MOST_HIT = 1 / 3  # of the pools, for a row's search to be worth while
_LEAST_SETTLED = 0.1  # of the rows, for a round to be
_POOL_GROWTH = 3


class _OutOfProducts(Exception):
    pass


def find_pattern(
    probe: Probe, size: int, most_entries: float, most_products: float = np.inf
) -> "csr_array | None":
    """The symmetric pattern with its diagonal, or None if it takes too many entries or products."""
    products = itertools.count(BATCH, BATCH)

    def rationed(pools: np.ndarray) -> np.ndarray:
        if next(products) > most_products:
            raise _OutOfProducts
        return probe(pools)

    try:
        return _search(rationed, size, most_entries)
    except _OutOfProducts:
        return None


def _search(probe: Probe, size: int, most_entries: float) -> "csr_array | None":
    from scipy import sparse

    rng = np.random.default_rng(0)
    unknown, pools = np.arange(size), BATCH
    found = [(unknown, unknown)]
    while pools * np.log2(max(len(unknown) / pools, 2) * 2**_QUIET_ROUNDS) < len(unknown):
        unknown = rng.permutation(unknown)
        entries, settled = _search_pools(_Pools(probe, size, unknown, pools), rng)
        found.append((unknown[entries[0]], unknown[entries[1]]))
        unknown, pools = unknown[~settled], _POOL_GROWTH * pools

    count = sum(len(rows) for rows, _ in found)
    for start in range(0, len(unknown), BATCH):
        columns = unknown[start : start + BATCH]
        pool = np.full(size, -1)
        pool[columns] = np.arange(len(columns))
        which, rows = np.nonzero(probe(pool))
        found.append((rows, columns[which]))
        count += len(rows)
        if count > most_entries:
            return None

    where = tuple(np.concatenate(part).astype(np.int32) for part in zip(*found, strict=True))
    pattern = sparse.csr_array((np.ones(len(where[0]), dtype=bool), where), (size, size))
    return pattern + pattern.T


class _Pools:
    """Tests on the rows and columns of some latents, which it numbers from zero."""

    def __init__(self, probe: Probe, size: int, latents: np.ndarray, count: int) -> None:
        self.probe, self.size, self.latents, self.count = probe, size, latents, count

    def test(self, pools: np.ndarray) -> np.ndarray:
        """`[count, latents]`: whether each row has an entry in each pool."""
        pool = np.full(self.size, -1)
        pool[self.latents] = pools
        batches = [self.probe(pool - first) for first in range(0, self.count, BATCH)]
        return np.concatenate(batches).take(self.latents, axis=1)


def _search_pools(pools: _Pools, rng: np.random.Generator) -> tuple[_Entries, np.ndarray]:
    """The entries of the rows that leave most pools empty, and which rows those are."""
    size = len(pools.latents)
    depth = int(np.ceil(np.log2(size / pools.count)))
    # At depth d, the columns whose labels agree but for the last d bits are one group.
    labels = np.arange(size) * (pools.count << depth) // size
    hits = pools.test(labels >> depth)
    settled = hits.sum(axis=0) <= _MOST_HIT * pools.count
    if settled.mean() < _LEAST_SETTLED:
        return (labels[:0], labels[:0]), np.zeros_like(settled)

    groups, rows = np.nonzero(hits & settled)
    for level in reversed(range(depth)):
        rows, groups = np.repeat(rows, 2), (2 * groups[:, None] + np.arange(2)).ravel()
        pool = rng.integers(pools.count, size=pools.count << (depth - level))
        kept = pools.test(pool[labels >> level])[pool[groups], rows]
        rows, groups = rows[kept], groups[kept]

    columns = np.minimum(np.searchsorted(labels, groups), size - 1)
    real = labels[columns] == groups
    return _confirmed(pools, rows[real], columns[real], rng), settled


def _confirmed(
    pools: _Pools, rows: np.ndarray, columns: np.ndarray, rng: np.random.Generator
) -> _Entries:
    """Without the suspects that only shared a pool with a true entry: each would widen the band."""
    quiet = 0
    while quiet < _QUIET_ROUNDS:
        pool = rng.integers(pools.count, size=len(pools.latents))
        hits = pools.test(pool)
        kept = hits[pool[columns], rows] & hits[pool[rows], columns]
        rows, columns = rows[kept], columns[kept]
        quiet = quiet + 1 if kept.all() else 0
    return rows, columns
