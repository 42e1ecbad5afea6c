"""Sparse Hessians: finding the pattern, assembling the entries, and factoring them."""

from ._detect import BATCH, find_pattern
from ._interface import AbstractSparseHessian
from ._reads import Reads, find_reads, open_at

__all__ = ["BATCH", "AbstractSparseHessian", "Reads", "find_pattern", "find_reads", "open_at"]
