"""Sparse Hessians: finding the pattern, assembling the entries, and factoring them."""

from ._banded import SparseHessian
from ._detect import BATCH, find_pattern

__all__ = ["BATCH", "SparseHessian", "find_pattern"]
