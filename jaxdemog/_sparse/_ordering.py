"""An order of elimination that keeps the factor sparse."""

from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from scipy.sparse import csr_array

# A row with more entries than this times the root of the size goes last, as in AMD.
_DENSE = 10


def fill_reducing_order(pattern: "csr_array") -> np.ndarray:
    """METIS's nested dissection if PyMetis is installed, and otherwise minimum degree."""
    from scipy import sparse

    edges = sparse.triu(pattern, 1, format="csr")
    if edges.nnz == 0:
        return np.arange(pattern.shape[0])
    graph = sparse.csr_array(edges + edges.T)
    try:
        import pymetis
    except ImportError:
        return _minimum_degree(graph)
    order, _ = pymetis.nested_dissection(pymetis.CSRAdjacency(graph.indptr, graph.indices))
    return np.asarray(order)


def _minimum_degree(graph: "csr_array") -> np.ndarray:
    """SuperLU's order. SciPy gives it only with a factor, so we ask for an empty one."""
    from scipy import sparse
    from scipy.sparse.linalg import spilu

    size = graph.shape[0]
    is_dense = np.diff(graph.indptr) > _DENSE * size**0.5
    (others,) = np.nonzero(~is_dense)
    if len(others):
        dominant = graph[others][:, others] + size * sparse.eye_array(len(others))
        matrix = sparse.csc_array(dominant, dtype=float)
        matrix.indices, matrix.indptr = (
            matrix.indices.astype(np.intc),
            matrix.indptr.astype(np.intc),
        )
        factor = spilu(
            matrix,
            drop_tol=1,
            fill_factor=1,
            permc_spec="MMD_AT_PLUS_A",
            diag_pivot_thresh=0,
            options={"SymmetricMode": True},
        )
        others = others[np.argsort(factor.perm_c)]
    return np.concatenate([others, np.flatnonzero(is_dense)])
