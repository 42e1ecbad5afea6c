"""The Hessian of the latents: one interface, and the dense, sparse and staged methods."""

from ._cholesky import invert, one_blas_thread
from ._dense import DenseHessian
from ._interface import AbstractHessian, Factor

__all__ = ["AbstractHessian", "DenseHessian", "Factor", "invert", "one_blas_thread"]
