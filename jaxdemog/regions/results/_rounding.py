"""Whole numbers of people that add up at every level."""

import numpy as np

from ..areas import Tree


def whole_numbers_down(tree: Tree, people: np.ndarray, nation: np.ndarray) -> np.ndarray:
    """Round each region's people up or down, so that every parent is the sum of its regions.

    The largest remainders go up. What a region gains or loses in one cell counts against it in the
    next, so that its total stays near its estimate, and a small region is not always passed over.

    Args:
        people: `[the nation and the regions, dates, cells]`, which add up as they are.
        nation: `[dates, cells]`, the nation's people, rounded up or down.
    """
    whole = np.floor(people).astype(np.int64)
    whole[0] = nation
    for level in range(1, tree.level.max() + 1):
        nodes = np.flatnonzero(tree.level[: tree.regions] == level)
        nodes = nodes[np.argsort(tree.parent[nodes], kind="stable")]
        parents, firsts, family = np.unique(
            tree.parent[nodes], return_index=True, return_inverse=True
        )
        place = (np.arange(len(nodes)) - firsts[family])[:, None]
        owed = np.zeros((len(nodes), people.shape[1]))
        for cell in range(people.shape[-1]):
            floors = whole[nodes, :, cell]
            owed += people[nodes, :, cell] - floors
            spare = whole[parents, :, cell] - np.add.reduceat(floors, firsts)
            order = np.argsort(family[:, None] * (np.ptp(owed) + 1) - owed, axis=0, kind="stable")
            rises = np.empty_like(floors)
            np.put_along_axis(rises, order, place < spare[family], axis=0)
            whole[nodes, :, cell] += rises
            owed -= rises
    return whole
