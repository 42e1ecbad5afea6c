"""Sparse B-spline bases, penalties, and normalised densities to build models from.

Everything here computes in NumPy when given NumPy input, and is differentiable under JAX.
"""

from ._autoregression import ARk
from ._basis import Basis, bspline_basis, clamped_knots, tensor_surface, uniform_basis
from ._constraints import LinearConstraints
from ._counts import negative_binomial_log_density, poisson_log_density
from ._fields import MarkovField, PSpline, Separable
from ._gaussian import AR1, AbstractGaussian, DenseGaussian, Independent, RandomWalk
from ._icar import ScaledICAR
from ._kronecker import KroneckerPenalty
from ._matern import MaternField
from ._penalty import AbstractPenalty, difference_penalty, graph_penalty, matrix_penalty
from ._series import conway_maxwell_poisson_log_density, tweedie_log_density
from ._sparse import SparseGaussian

__all__ = [
    "AR1",
    "ARk",
    "AbstractGaussian",
    "AbstractPenalty",
    "Basis",
    "DenseGaussian",
    "Independent",
    "KroneckerPenalty",
    "LinearConstraints",
    "MarkovField",
    "MaternField",
    "PSpline",
    "RandomWalk",
    "ScaledICAR",
    "Separable",
    "SparseGaussian",
    "bspline_basis",
    "clamped_knots",
    "conway_maxwell_poisson_log_density",
    "difference_penalty",
    "graph_penalty",
    "matrix_penalty",
    "negative_binomial_log_density",
    "poisson_log_density",
    "tensor_surface",
    "tweedie_log_density",
    "uniform_basis",
]
