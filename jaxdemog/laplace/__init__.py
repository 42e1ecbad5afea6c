"""The Laplace approximation for any JAX function. This package knows no demography."""

from ._fit import Derived, Fit, FitError, Uncertainty
from ._laplace import Laplace
from ._newton import Minimum, newton
from ._recursion import (
    AbstractRows,
    InputObservations,
    Recursion,
    StagedLatent,
    StagedModel,
    StateObservations,
)
from ._search import Step
from ._status import Status
from ._transition import Sparsity

__all__ = [
    "AbstractRows",
    "Derived",
    "Fit",
    "FitError",
    "InputObservations",
    "Laplace",
    "Minimum",
    "Recursion",
    "Sparsity",
    "StagedLatent",
    "StagedModel",
    "StateObservations",
    "Status",
    "Step",
    "Uncertainty",
    "newton",
]
