"""The Laplace approximation for any JAX function. This package knows no demography."""

from ._newton import Minimum, newton

__all__ = ["Minimum", "newton"]
