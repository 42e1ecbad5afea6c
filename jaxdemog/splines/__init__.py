"""Sparse B-spline bases, penalties, and normalised densities to build models from.

Everything here computes in NumPy when given NumPy input, and is differentiable under JAX.
"""

from ._basis import Basis, bspline_basis, clamped_knots, tensor_surface, uniform_basis
from ._counts import negative_binomial_log_density, poisson_log_density
from ._fields import MarkovField, PSpline, Separable
from ._gaussian import AR1, AbstractGaussian, DenseGaussian, Independent, RandomWalk
from ._kronecker import KroneckerPenalty
from ._penalty import AbstractPenalty, difference_penalty, graph_penalty, matrix_penalty

__all__ = [
    "AR1",
    "AbstractGaussian",
    "AbstractPenalty",
    "Basis",
    "DenseGaussian",
    "Independent",
    "KroneckerPenalty",
    "MarkovField",
    "PSpline",
    "RandomWalk",
    "Separable",
    "bspline_basis",
    "clamped_knots",
    "difference_penalty",
    "graph_penalty",
    "matrix_penalty",
    "negative_binomial_log_density",
    "poisson_log_density",
    "tensor_surface",
    "uniform_basis",
]
