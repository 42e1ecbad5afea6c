"""The Hessian of a recursion over time, from the derivatives of one step."""

from ._assemble import StagedHessian
from ._recursion import Rate, Recursion, StagedLatent, StagedModel
from ._rows import AbstractRows, InputObservations, StateObservations
from ._transition import Sparsity

__all__ = [
    "AbstractRows",
    "InputObservations",
    "Rate",
    "Recursion",
    "Sparsity",
    "StagedHessian",
    "StagedLatent",
    "StagedModel",
    "StateObservations",
]
