"""The tree down which the nation is shared out.

Each node's people are divided among its children by a softmax, so every level adds up. Regions
that some census counted as one get a node of their own between them and their parent. It has a
count at every date, and its children have theirs once they are counted apart.
"""

import dataclasses
import functools
from collections.abc import Iterator

import numpy as np
from scipy.sparse import coo_array, csr_array
from scipy.sparse.csgraph import connected_components

from ._directory import Directory


@dataclasses.dataclass(frozen=True, eq=False)
class Tree:
    """Node 0 is the nation, the directory's regions follow in order, and former regions are last.

    Attributes:
        regions: How many nodes there are before the former regions.
        above: The node that each one shares with its siblings.
        parent: The region, or the nation, of which its counts are taken as a share.
        level: The directory's level that it belongs to.
        members: `[nodes, smallest regions]`, 1 for those within it.
        is_whole: `[the nation and the regions, censuses]`, whether that census has its count.
        counted: `[nodes, censuses]`, whether that census gives its share of its parent.
    """

    regions: int
    above: np.ndarray
    parent: np.ndarray
    level: np.ndarray
    members: csr_array
    is_whole: np.ndarray
    counted: np.ndarray

    def __len__(self) -> int:
        return len(self.above)

    @functools.cached_property
    def _tiers(self) -> list[tuple[np.ndarray, np.ndarray, csr_array]]:
        """From the top: some nodes, the number of each one's family, and the sums of families."""
        tiers, nodes = [], np.zeros(1, dtype=np.int64)
        while len(nodes := np.flatnonzero(np.isin(self.above, nodes))):
            family = np.unique(self.above[nodes], return_inverse=True)[1]
            tiers.append(
                (nodes, family, csr_array((np.ones(len(nodes)), (family, np.arange(len(nodes))))))
            )
        return tiers

    def _families(
        self, weights: np.ndarray
    ) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray, csr_array]]:
        for nodes, family, sums in self._tiers:
            yield nodes, weights[nodes] / (sums @ weights[nodes])[family], family, sums

    def shares(self, weights: np.ndarray) -> np.ndarray:
        """Each node's share of the nation, from weights that count only among siblings.

        Both are `[nodes, ...]`.
        """
        flat = weights.reshape(len(self), -1)
        shares = np.ones_like(flat)
        for nodes, within, _, _ in self._families(flat):
            shares[nodes] = within * shares[self.above[nodes]]
        return shares.reshape(weights.shape)

    def variances(self, weights: np.ndarray, of_logs: np.ndarray) -> np.ndarray:
        """The variance of each log share, to first order, from those of independent log weights."""
        own = of_logs.reshape(len(self), -1)
        total = np.zeros_like(own)
        for nodes, within, family, sums in self._families(weights.reshape(len(self), -1)):
            of_the_sum = (sums @ (within**2 * own[nodes]))[family]
            total[nodes] = total[self.above[nodes]] + (1 - 2 * within) * own[nodes] + of_the_sum
        return np.maximum(total, 0).reshape(of_logs.shape)


def grow_tree(directory: Directory, joined: np.ndarray) -> Tree:
    """From `Counts.joined`: which smallest regions each census counted as one."""
    members = [tuple(range(len(joined))), *(region.members for region in directory.regions)]
    parent = [-1, *(region.parent + 1 for region in directory.regions)]
    level, above = [0, *(region.level for region in directory.regions)], parent.copy()
    sizes = np.stack([np.bincount(first, minlength=len(joined))[first] for first in joined.T], 1)

    def is_whole(node: int) -> np.ndarray:
        """In which censuses none of its regions was counted with one outside it."""
        mine = list(members[node])
        is_first = joined[mine] == np.array(mine)[:, None]
        inside = np.isin(joined[mine], mine).all(axis=0)
        return inside & ((sizes[mine] * is_first).sum(axis=0) == len(mine))

    counted = [is_whole(node) for node in range(len(members))]
    wholes = np.array(counted)

    def divide(node: int, children: list[int], censuses: np.ndarray) -> None:
        groups, censuses = _lasting_groups([members[c] for c in children], joined, censuses)
        for group in ([children[at] for at in each] for each in groups):
            own = group[0]
            if len(group) > 1:
                own = len(members)
                members.append(tuple(sorted(m for child in group for m in members[child])))
                parent.append(parent[group[0]])
                level.append(level[group[0]])
                above.append(node)
                counted.append(censuses)
                divide(own, group, censuses)
            above[own], counted[own] = node, censuses

    families: dict[int, list[int]] = {}
    for node in range(1, len(members)):
        families.setdefault(parent[node], []).append(node)
    for node, children in families.items():
        divide(node, children, wholes[node])
    pairs = np.array([(node, each) for node, mine in enumerate(members) for each in mine])
    inside = csr_array((np.ones(len(pairs)), pairs.T))
    return Tree(
        len(directory.regions) + 1,
        np.array(above),
        np.array(parent),
        np.array(level),
        inside,
        wholes,
        np.array(counted),
    )


def _lasting_groups(
    children: list[tuple[int, ...]], joined: np.ndarray, censuses: np.ndarray
) -> tuple[list[np.ndarray], np.ndarray]:
    """The smallest groups of some siblings that some censuses all count apart, and those censuses.

    A census that counts them all as one says nothing of their shares. Where boundaries cross so
    that the others leave only one group, the earliest are passed over too.
    """
    regions = np.concatenate(children)
    child = np.repeat(np.arange(len(children)), list(map(len, children)))
    child_of = np.zeros(len(joined), dtype=np.int64)
    child_of[regions] = child

    def groups(used: np.ndarray) -> np.ndarray:
        links = np.repeat(child, len(used)), child_of[joined[regions][:, used]].ravel()
        if (links[0] == links[1]).all():
            return np.arange(len(children))
        graph = coo_array((np.ones(len(links[0])), links), shape=(len(children),) * 2)
        return connected_components(graph, directed=False)[1]

    used = np.array([c for c in np.flatnonzero(censuses) if groups(np.array([c])).any()], dtype=int)
    while len(used) and not groups(used).any():
        used = used[1:]
    labels = groups(used)
    order = np.argsort(labels, kind="stable")
    parts = np.split(order, np.flatnonzero(np.diff(labels[order])) + 1)
    return parts, np.isin(np.arange(len(censuses)), used)
