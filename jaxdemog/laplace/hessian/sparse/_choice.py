"""The cheapest back end for a pattern. Costs are counted in operations."""

import numpy as np
from scipy import sparse

from ...._sparse import analyse
from ._arrange import PRODUCT, arrange, plan
from ._colouring import fewest_products
from ._interface import AbstractSparseHessian
from ._reads import Reads
from ._supernodal import SupernodalHessian

# The banded factor stays within XLA, so it is kept until it costs more than both of these.
_CHEAP_IN_ALL = 2e7
_CHEAP_PER_LATENT = 5_000
_OPENING = 4  # Each product of an opened density costs about this many plain ones.


def dense_cost(size: int) -> float:
    return float(size) ** 2 * (size + PRODUCT)


def for_pattern(pattern: sparse.csr_array, most_cost: float) -> AbstractSparseHessian | None:
    """The banded or the supernodal back end, or None if both cost more than `most_cost`."""
    size, arrangement = pattern.shape[0], arrange(pattern)
    if arrangement.cost > max(_CHEAP_IN_ALL, _CHEAP_PER_LATENT * size):
        # The banded cost counts the products for its border alone.
        products = PRODUCT * size * min(fewest_products(pattern), len(arrangement.border))
        if analysis := analyse(pattern, min(arrangement.cost, most_cost) - products):
            return SupernodalHessian.of(analysis, pattern, Reads((), np.arange(size)))
    return plan(pattern, arrangement) if arrangement.cost < most_cost else None


def closed_pattern(opened: sparse.csr_array, reads: Reads) -> sparse.csr_array:
    """The pattern of H from that of B."""
    (used,) = np.nonzero(reads.sources >= 0)
    spread = sparse.csr_array((np.ones(len(used), dtype=bool), (used, reads.sources[used])))
    opened = opened[: spread.shape[0], : spread.shape[0]]
    return sparse.csr_array(spread.T @ opened @ spread)


def may_pay(reads: Reads) -> bool:
    """Whether to try opening. A row of H joins only as many rows of B as its latent has copies."""
    return bool(np.bincount(reads.sources[reads.sources >= 0]).max() > _OPENING)


def for_rows(opened: sparse.csr_array, reads: Reads) -> AbstractSparseHessian | None:
    """The back end that assembles H from the blocks of B, or None if H's own colours are as few."""
    pattern = closed_pattern(opened, reads)
    if _OPENING * fewest_products(opened) >= fewest_products(pattern):
        return None
    analysis = analyse(pattern)
    assert analysis is not None
    return SupernodalHessian.of(analysis, opened, reads)
