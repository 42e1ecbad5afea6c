"""The intrinsic conditional autoregression of a map, scaled to a typical variance of one."""

from typing import TYPE_CHECKING

import equinox as eqx
import numpy as np
from numpy.typing import ArrayLike

from .._errors import InputError
from .._runtime.arrays import AnyArray, is_traced
from .._sparse import SparseFactor, analyse
from ._constraints import LinearConstraints
from ._gaussian import AbstractGaussian
from ._penalty import checked_adjacency, multiply_entries

if TYPE_CHECKING:
    from scipy.sparse import csr_array, sparray


class ScaledICAR(AbstractGaussian):
    """A field that sums to zero, and whose variances have a geometric mean of one.

    Both hold within each connected part of the map. An area without neighbours is standard normal.
    Build it once, outside the model, and multiply the field by its standard deviation.

    Args:
        adjacency: A symmetric NumPy or SciPy sparse matrix of the weights between neighbours.

    Attributes:
        constraints: The sums to zero. The density is proper on what `constraints.expand` gives.
    """

    constraints: LinearConstraints
    _rows: AnyArray
    _columns: AnyArray
    _values: AnyArray
    _log_determinant: AnyArray
    _areas: int = eqx.field(static=True)

    def __init__(self, adjacency: "ArrayLike | sparray") -> None:
        from scipy import sparse
        from scipy.sparse import csgraph

        if is_traced(adjacency):
            raise InputError("Build a ScaledICAR outside the model, from a SciPy or NumPy matrix.")
        weights = checked_adjacency(adjacency)
        parts = csgraph.connected_components(weights > 0, directed=False)[1]
        sizes, laplacian = np.bincount(parts), sparse.csr_array(csgraph.laplacian(weights))
        alone = sizes[parts] == 1

        log_determinant, variances = _centred_variances(laplacian, parts)
        log_scales = np.bincount(parts, np.log(np.where(alone, 1, variances))) / sizes
        scaled = sparse.diags_array(np.exp(log_scales)[parts]) @ laplacian
        entries = sparse.coo_array(scaled + sparse.diags_array(alone * 1.0))
        self._rows, self._columns, self._values = entries.row, entries.col, entries.data
        self._log_determinant = np.asarray(log_determinant + (sizes - 1) @ log_scales)
        self._areas = len(parts)
        members = sparse.csr_array((np.ones(len(parts)), (parts, np.arange(len(parts)))))
        self.constraints = LinearConstraints(members[np.flatnonzero(sizes > 1)], neighbours=weights)

    @property
    def shape(self) -> tuple[int, ...]:
        return (self._areas,)

    @property
    def rank(self) -> int:
        return self.constraints.free

    def multiply(self, x: AnyArray) -> AnyArray:
        return multiply_entries(self._rows, self._columns, self._values, x)

    def log_determinant(self) -> AnyArray:
        return self._log_determinant


def _centred_variances(laplacian: "csr_array", parts: np.ndarray) -> tuple[float, np.ndarray]:
    """The log pseudo-determinant of a graph's Laplacian, and the diagonal of its pseudo-inverse.

    A prior on one area of each part makes the matrix regular, and changes no difference between
    areas. So its inverse, centred within parts, is the pseudo-inverse. The determinant follows from
    Kirchhoff's theorem.
    """
    from scipy import sparse

    sizes, firsts = np.bincount(parts), np.unique(parts, return_index=True)[1]
    degrees = laplacian.diagonal()[firsts]
    pins = np.where(degrees > 0, degrees, 1)
    pinned = laplacian + sparse.csr_array((pins, (firsts, firsts)), laplacian.shape)
    analysis, entries = analyse(pinned.astype(bool)), sparse.coo_array(pinned)
    assert analysis is not None
    folded = np.bincount(analysis.find(entries.row, entries.col), entries.data, len(analysis.rows))
    log_determinant, factor = SparseFactor.of(analysis, folded)
    if np.isnan(log_determinant):
        raise InputError("The weights of the adjacency matrix differ too much in size.")
    with_mean = factor.solve(1 / sizes[parts])
    of_mean = np.bincount(parts, with_mean) / sizes
    variances = factor.selected_inverse()[analysis.diagonal] - 2 * with_mean + of_mean[parts]
    return log_determinant + np.log(sizes / pins).sum(), variances
