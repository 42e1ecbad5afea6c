"""The Cholesky factor of any sparse matrix, and the inverse on the factor's pattern.

METIS or SuperLU gives the order. The arithmetic is LAPACK's and BLAS's, on dense blocks, in NumPy.
"""

from ._analysis import Analysis, analyse
from ._factor import SparseFactor

__all__ = ["Analysis", "SparseFactor", "analyse"]
