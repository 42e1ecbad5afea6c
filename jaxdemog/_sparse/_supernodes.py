"""From a symmetric pattern to a tree of supernodes: runs of columns that share their rows."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

if TYPE_CHECKING:
    from scipy.sparse import csr_array

# What else a supernode costs, counted in operations of a matrix product.
_PER_SCATTERED_ENTRY = 150
_PER_STORED_ENTRY = 300
_PER_SUPERNODE = 20_000


class Supernode(NamedTuple):
    """Columns that are eliminated together. Indices count in the order of elimination.

    Attributes:
        below: The later rows in which any of the columns has an entry of the factor.
        children: The supernodes that update this one first. They come earlier in the list.
        level: One more than that of the highest child.
    """

    columns: np.ndarray
    below: np.ndarray
    children: list[int]
    level: int


def cost(width: int, height: int) -> int:
    """Of factoring and inverting a supernode of `width` columns with `height` rows below them."""
    products = width * (3 * width**2 + 5 * width * height + 3 * height**2)
    moves = _PER_SCATTERED_ENTRY * height**2 + _PER_STORED_ENTRY * width * (width + height)
    return products + moves + _PER_SUPERNODE


def find_supernodes(upper: "csr_array") -> list[Supernode]:
    """The tree for a strict upper triangle that is in the order of elimination."""
    counts, children = _elimination_tree(upper)
    # A child joins its parent where the zeros that this stores cost less than its update would.
    members: dict[int, list[int]] = {}
    apart: dict[int, list[int]] = {}
    for column, height in enumerate(counts):
        own = [column]
        others: list[int] = []
        for child in sorted(children[column], key=counts.__getitem__, reverse=True):
            width = len(members[child])
            separate = cost(len(own), height) + cost(width, counts[child])
            if counts[child] > height or cost(len(own) + width, height) <= separate:
                own = _joined(own, members.pop(child))
                others = _joined(others, apart.pop(child))
            else:
                others.append(child)
        members[column], apart[column] = own, others

    numbers = {top: number for number, top in enumerate(members)}
    supernodes: list[Supernode] = []
    starts = upper.indptr.tolist()
    for top, own in members.items():
        earlier = [numbers[child] for child in apart[top]]
        pieces = [upper.indices[starts[column] : starts[column + 1]] for column in own]
        rows = np.unique(np.concatenate([*pieces, *(supernodes[each].below for each in earlier)]))
        level = max((supernodes[each].level + 1 for each in earlier), default=0)
        supernodes.append(Supernode(np.sort(own), rows[rows > top], earlier, level))
    return supernodes


def _joined(one: list[int], other: list[int]) -> list[int]:
    """In place in the longer, so that a long chain takes linear time."""
    shorter, longer = sorted((one, other), key=len)
    longer.extend(shorter)
    return longer


def _elimination_tree(upper: "csr_array") -> tuple[list[int], list[list[int]]]:
    """For each column of the factor: its number of entries below the diagonal, and its children."""
    size, starts = upper.shape[0], upper.indptr.tolist()
    counts: list[int] = []
    children: list[list[int]] = [[] for _ in range(size)]
    waiting: dict[int, set[int]] = {}
    for column in range(size):
        rows = waiting.pop(column, set())
        rows.discard(column)
        rows.update(upper.indices[starts[column] : starts[column + 1]].tolist())
        counts.append(len(rows))
        if rows:
            parent = column + 1 if column + 1 in rows else min(rows)
            children[parent].append(column)
            smaller, waiting[parent] = sorted((rows, waiting.get(parent, set())), key=len)
            waiting[parent] |= smaller
    return counts, children
