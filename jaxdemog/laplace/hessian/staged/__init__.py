"""The Hessian of a recursion over time, from the derivatives of one step."""

from ._assemble import StagedHessian, differentiate, observed_curvature
from ._recursion import Gaussian, Rate, Recursion, StagedLatent, StagedModel
from ._rows import AbstractRows, InputObservations, StateObservations
from ._transition import Sparsity

__all__ = [
    "AbstractRows",
    "Gaussian",
    "InputObservations",
    "Rate",
    "Recursion",
    "Sparsity",
    "StagedHessian",
    "StagedLatent",
    "StagedModel",
    "StateObservations",
    "differentiate",
    "observed_curvature",
]
