"""From a Hessian's pattern to a plan: a border, an order that narrows the band, and colours."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee

from ._banded import BandedHessian
from ._colouring import Colouring, borders

# Roughly what a Hessian-vector product and its pullback cost for each latent, in operations.
PRODUCT = 500


class Arrangement(NamedTuple):
    """The latents of the band in order, the size of its blocks, and the latents of the border."""

    inner: np.ndarray
    block: int
    border: np.ndarray

    @property
    def cost(self) -> float:
        return _cost(len(self.inner), self.block, len(self.border))


def arrange(pattern: sparse.csr_array) -> Arrangement:
    """The cheapest of the arrangements whose border is the latents above some degree."""
    choices, neighbours = zip(*borders(pattern), strict=True)
    bounds = [
        _cost(inside.sum(), max(most // 2, 1), (~inside).sum())
        for inside, most in zip(choices, neighbours, strict=True)
    ]
    first, *others = np.argsort(bounds)
    best = _narrowed(pattern, choices[first])
    for index in others:
        if bounds[index] < best.cost:
            best = min(best, _narrowed(pattern, choices[index]), key=lambda each: each.cost)
    return best


def plan(pattern: sparse.csr_array, arrangement: Arrangement) -> BandedHessian:
    """The index arrays of the banded back end. Their shapes depend on the sizes alone."""
    inner, block, border = arrangement
    size, padding = pattern.shape[0], -len(inner) % block
    order = np.concatenate([inner, np.full(padding, size), border])
    positions = np.argsort(order)[:size]

    band = pattern[inner][:, inner]
    colours, count = Colouring.of(pattern, inner)
    inner_colours, probe = colours[inner], np.zeros(size)
    probe[inner] = np.random.default_rng(0).uniform(1, 2, len(inner))

    rows, columns = band.nonzero()
    later, earlier = np.maximum(rows, columns).astype(int), np.minimum(rows, columns)
    partners = np.full((count, size), size)
    slots = np.full((count, size), (len(inner) + padding) * 2 * block)
    entries = inner_colours[columns], inner[rows]
    partners[entries] = inner[columns]
    slots[entries] = later * 2 * block + earlier - (later // block - 1) * block
    return BandedHessian(colours, partners, slots, positions, order, probe, block, len(border))


def _cost(inner: int, block: int, border: int) -> float:
    block, border = int(block), int(border)
    factor = 12 * block**2 + 12 * block * border + 6 * border**2
    return float(inner) * factor + (float(inner) + border) * border * PRODUCT + 3.0 * border**3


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
