"""Linear constraints A x = b, met exactly by writing x = x0 + T z with a sparse T.

A penalty on A x would link all the entries of a constraint, and make a Hessian dense. Each column
of T instead moves two neighbours against each other, so the Hessian in z is nearly as sparse as
that in x.
"""

import math
from typing import TYPE_CHECKING

import equinox as eqx
import numpy as np
from numpy.typing import ArrayLike

from .._errors import InputError
from .._runtime.arrays import AnyArray, is_traced, namespace
from ._axes import shaped
from ._penalty import symmetric_sparse
from ._sparse import SparseGaussian

if TYPE_CHECKING:
    from scipy.sparse import csc_array, csr_array, sparray

_CANCELLED = 1e-10  # A sum that is this share of its terms' sizes is zero but for rounding.


class LinearConstraints(eqx.Module):
    """The vectors x with `matrix @ x = values`, as a function of `free` numbers.

    Make those numbers the latents, and `expand` them in the model. That preserves volume, so a
    density of x on the subspace needs no Jacobian. Build this once, outside the model.

    Args:
        matrix: A row for each constraint, in NumPy or SciPy sparse. Some may be redundant.
        values: One number, or one for each row.
        neighbours: A symmetric matrix whose non-zeros are the pairs of entries that the model
            links, such as a map's adjacency. Without it, entries are taken to lie in a line.
    """

    _origin: AnyArray
    _columns: AnyArray
    _weights: AnyArray
    free: int = eqx.field(static=True)

    def __init__(
        self,
        matrix: "ArrayLike | sparray",
        values: ArrayLike = 0.0,
        *,
        neighbours: "ArrayLike | sparray | None" = None,
    ) -> None:
        from scipy import sparse

        rows, targets = _checked(matrix, values)
        size = rows.shape[1]
        basis = sparse.eye_array(size, format="csc")[:, _walk(neighbours, size)]
        origin = np.zeros(size)
        for number, target in enumerate(targets):
            row = rows[[number]]
            slopes = _without_rounding(row @ basis, abs(row) @ abs(basis)).toarray().ravel()
            gap = target - (row @ origin).item()
            if slopes.any():
                origin += basis @ slopes * (gap / (slopes @ slopes))
                pairs = _pairs(slopes)
                basis = _without_rounding(basis @ pairs, abs(basis) @ abs(pairs))
            elif abs(gap) > _CANCELLED * (abs(target) + (abs(row) @ abs(origin)).item()):
                raise InputError(f"Constraint {number} cannot hold together with those before it.")
        self.free = basis.shape[1]
        if self.free == 0:
            raise InputError(f"The constraints leave none of the {size} entries free.")
        self._origin = origin
        self._columns, self._weights = _padded_rows(sparse.csr_array(basis / _stretch(basis)))

    def expand(self, free: ArrayLike) -> AnyArray:
        """The x that a vector of `free` numbers stands for."""
        z = namespace(self, free).asarray(shaped(free, (self.free,)))
        return self._origin + (self._weights * z[self._columns]).sum(axis=1)


def _checked(matrix: "ArrayLike | sparray", values: ArrayLike) -> tuple["csr_array", np.ndarray]:
    from scipy import sparse

    if is_traced(matrix, values):
        raise InputError("Build LinearConstraints outside the model, from SciPy or NumPy arrays.")
    given = matrix if sparse.issparse(matrix) else np.atleast_2d(np.asarray(matrix))
    if np.ndim(given) != 2 or np.shape(values) not in ((), np.shape(given)[:1]):
        raise InputError(
            "Constraints need a matrix, and one value or one for each of its rows, not the shapes "
            f"{np.shape(given)} and {np.shape(values)}."
        )
    rows = sparse.csr_array(given, dtype=np.float64)
    targets = np.broadcast_to(np.asarray(values, dtype=np.float64), rows.shape[:1])
    if not (np.isfinite(rows.data).all() and np.isfinite(targets).all()):
        raise InputError("The matrix and the values of constraints must be finite.")
    return rows, targets


def _walk(neighbours: "ArrayLike | sparray | None", size: int) -> np.ndarray:
    """An order of the entries in which nearly each is a neighbour of the one before.

    It steps to the neighbour that has the fewest ways on, and so strands few (Warnsdorff's rule).
    """
    if neighbours is None:
        return np.arange(size)
    graph = symmetric_sparse(neighbours, "The matrix of neighbours").astype(bool)
    if graph.shape[0] != size:
        raise InputError(f"The constraints are on {size} entries, the neighbours {graph.shape[0]}.")
    around = [each.tolist() for each in np.split(graph.indices, graph.indptr[1:-1])]
    ways_on = list(map(len, around))
    seen: dict[int, None] = {}
    waiting = sorted(range(size), key=ways_on.__getitem__, reverse=True)
    while waiting:
        if (here := waiting.pop()) not in seen:
            seen[here] = None
            for other in around[here]:
                ways_on[other] -= 1
            waiting += sorted(around[here], key=ways_on.__getitem__, reverse=True)
    return np.array(list(seen))


def _pairs(slopes: np.ndarray) -> "csc_array":
    """A basis of the vectors orthogonal to `slopes`, which pairs each non-zero with the next."""
    from scipy import sparse

    size, moving = len(slopes), np.flatnonzero(slopes)
    first, second = moving[:-1], moving[1:]
    lengths, diagonal = np.hypot(slopes[first], slopes[second]), np.ones(size)
    diagonal[first] = slopes[second] / lengths
    below = sparse.csc_array((-slopes[first] / lengths, (second, first)), (size, size))
    square = sparse.csc_array(sparse.diags_array(diagonal) + below)
    return square[:, np.delete(np.arange(size), moving[-1])]


def _without_rounding(sums: "sparray", sizes: "sparray") -> "csc_array":
    from scipy import sparse

    return sparse.csc_array(sums.multiply(abs(sums) > _CANCELLED * sizes))


def _stretch(basis: "csc_array") -> float:
    """The geometric mean of the singular values."""
    try:
        log_determinant = SparseGaussian([basis.T @ basis]).at([1.0]).log_determinant()
    except InputError:
        raise InputError(
            "The weights of a constraint differ too much in size. Rescale the entries."
        ) from None
    return math.exp(log_determinant / (2 * basis.shape[1]))


def _padded_rows(matrix: "csr_array") -> tuple[np.ndarray, np.ndarray]:
    """The columns and the values of each row's non-zeros, padded with zeros to one length."""
    counts = np.diff(matrix.indptr)
    used = np.arange(counts.max()) < counts[:, None]
    columns, weights = np.zeros(used.shape, dtype=int), np.zeros(used.shape)
    columns[used], weights[used] = matrix.indices, matrix.data
    return columns, weights
