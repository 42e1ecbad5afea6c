"""From a Hessian's pattern to a plan: a border, an order that narrows the band, and colours."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee

from ._banded import SparseHessian

# Roughly what a Hessian-vector product and its pullback cost for each latent, in operations.
_PRODUCT = 500
_DEGREE_RATIO = 1.3  # between one candidate for the border and the next


class Arrangement(NamedTuple):
    """The latents of the band in order, the size of its blocks, and the latents of the border."""

    inner: np.ndarray
    block: int
    border: np.ndarray

    @property
    def cost(self) -> float:
        return _cost(len(self.inner), self.block, len(self.border))


def dense_cost(size: int) -> float:
    return float(size) ** 2 * (size + _PRODUCT)


def arrange(pattern: sparse.csr_array) -> Arrangement:
    """The cheapest of the arrangements whose border is the latents above some degree."""
    degrees = np.diff(pattern.indptr)
    limits = np.unique(degrees)
    rungs = np.floor(np.log(limits) / np.log(_DEGREE_RATIO))
    limits = limits[np.append(np.diff(rungs) > 0, True)]

    def least_cost(inside: np.ndarray) -> float:
        neighbours = (pattern @ inside.astype(int))[inside].max()
        return _cost(inside.sum(), max(neighbours // 2, 1), (~inside).sum())

    choices = [degrees <= limit for limit in limits]
    bounds = np.array([least_cost(inside) for inside in choices])
    first, *others = np.argsort(bounds)
    best = _narrowed(pattern, choices[first])
    for index in others:
        if bounds[index] < best.cost:
            best = min(best, _narrowed(pattern, choices[index]), key=lambda each: each.cost)
    return best


def plan(pattern: sparse.csr_array, arrangement: Arrangement) -> SparseHessian:
    """The index arrays of the sparse back end. Their shapes depend on the sizes alone."""
    inner, block, border = arrangement
    size, padding = pattern.shape[0], -len(inner) % block
    order = np.concatenate([inner, np.full(padding, size), border])
    positions = np.argsort(order)[:size]

    band = pattern[inner][:, inner]
    inner_colours = _colour(band)
    count = inner_colours.max() + 1
    colours, probe = np.zeros(size, dtype=int), np.zeros(size)
    colours[inner], colours[border] = inner_colours, count + np.arange(len(border))
    probe[inner] = np.random.default_rng(0).uniform(1, 2, len(inner))

    rows, columns = band.nonzero()
    later, earlier = np.maximum(rows, columns).astype(int), np.minimum(rows, columns)
    partners = np.full((count, size), size)
    slots = np.full((count, size), (len(inner) + padding) * 2 * block)
    entries = inner_colours[columns], inner[rows]
    partners[entries] = inner[columns]
    slots[entries] = later * 2 * block + earlier - (later // block - 1) * block
    return SparseHessian(colours, partners, slots, positions, order, probe, block, len(border))


def _cost(inner: int, block: int, border: int) -> float:
    block, border = int(block), int(border)
    factor = 12 * block**2 + 12 * block * border + 6 * border**2
    return float(inner) * factor + (float(inner) + border) * border * _PRODUCT + 3.0 * border**3


def _narrowed(pattern: sparse.csr_array, inside: np.ndarray) -> Arrangement:
    """The narrower of the user's own order and the reverse Cuthill-McKee one."""
    inner = np.flatnonzero(inside)
    band = pattern[inner][:, inner]
    rows, columns = band.nonzero()

    def width(order: np.ndarray) -> int:
        positions = np.argsort(order)
        return int(np.abs(positions[rows] - positions[columns]).max())

    order = min(np.arange(len(inner)), reverse_cuthill_mckee(band, symmetric_mode=True), key=width)
    return Arrangement(inner[order], max(width(order), 1), np.flatnonzero(~inside))


def _colour(pattern: sparse.csr_array) -> np.ndarray:
    """Greedy colours such that no row has two columns of one colour."""
    starts, neighbours = pattern.indptr.tolist(), pattern.indices.tolist()
    seen = [0] * pattern.shape[0]  # for each row, a bit for each colour among its columns
    colours = []
    for column in range(len(seen)):
        rows, taken = neighbours[starts[column] : starts[column + 1]], 0
        for row in rows:
            taken |= seen[row]
        lowest_free = ~taken & (taken + 1)
        for row in rows:
            seen[row] |= lowest_free
        colours.append(lowest_free.bit_length() - 1)
    return np.array(colours)
