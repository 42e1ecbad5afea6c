"""The Hessian of the latents: one interface, and the dense, sparse and staged methods."""

from ._cholesky import invert, one_blas_thread, unbatched_on_cpu
from ._dense import DenseHessian, SmallHessian
from ._interface import AbstractHessian, AbstractProductHessian, Factor

__all__ = [
    "AbstractHessian",
    "AbstractProductHessian",
    "DenseHessian",
    "Factor",
    "SmallHessian",
    "invert",
    "one_blas_thread",
    "unbatched_on_cpu",
]
