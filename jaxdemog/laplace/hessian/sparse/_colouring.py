"""Colours for the columns of a symmetric pattern: those of one colour share a product."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_DEGREE_RATIO = 1.3  # between one candidate for the border and the next


class Colouring(NamedTuple):
    """No inner row has two inner columns of one colour. Each of the border has a colour to itself.

    Attributes:
        colours: Those of the border come last.
        inner: How many colours the inner columns take.
    """

    colours: np.ndarray
    inner: int

    @classmethod
    def of(cls, pattern: "csr_array", inner: np.ndarray | None = None) -> Self:
        """With the inner columns in the given order, or else with the border that saves most."""
        if inner is None:
            inside, _ = min(borders(pattern), key=lambda each: each[1] + (~each[0]).sum())
            inner = np.flatnonzero(inside)
        colours = np.full(pattern.shape[0], -1)
        colours[inner] = _greedy(pattern[inner][:, inner])
        count = int(colours.max()) + 1
        colours[colours < 0] = count + np.arange(len(colours) - len(inner))
        return cls(colours, count)

    @property
    def count(self) -> int:  # type: ignore[override]
        return int(self.colours.max()) + 1

    def oriented(self, rows: np.ndarray, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each entry or its mirror image: one that the product of its column's colour holds."""
        mirrored = self.colours[rows] > self.colours[columns]
        return np.where(mirrored, columns, rows), np.where(mirrored, rows, columns)


def borders(pattern: "csr_array") -> Iterator[tuple[np.ndarray, int]]:
    """For some limits on the degree: the rows within it, and the most entries among those."""
    degrees = np.diff(pattern.indptr)
    limits = np.unique(degrees)
    rungs = np.floor(np.log(limits) / np.log(_DEGREE_RATIO))
    for limit in limits[np.append(np.diff(rungs) > 0, True)]:
        inside = degrees <= limit
        yield inside, int((pattern @ inside.astype(int))[inside].max())


def fewest_products(pattern: "csr_array") -> int:
    """A lower bound on the number of colours, which is quick to find."""
    return min(int(neighbours + (~inside).sum()) for inside, neighbours in borders(pattern))


def _greedy(pattern: "csr_array") -> np.ndarray:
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
