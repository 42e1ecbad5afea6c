"""The Laplace approximation for any JAX function. This package knows no demography."""

from ._checks import ConsistencyCheck, ImportanceCheck
from ._course import Step
from ._fit import Derived, Fit, FitError, Uncertainty
from ._laplace import Laplace
from ._lockstep import in_lockstep
from ._newton import Minimum, newton
from ._profile import Profile
from ._recursion import Rate, Recursion, StagedLatent, StagedModel
from ._rows import AbstractRows, InputObservations, StateObservations
from ._status import Status
from ._transition import Sparsity

__all__ = [
    "AbstractRows",
    "ConsistencyCheck",
    "Derived",
    "Fit",
    "FitError",
    "ImportanceCheck",
    "InputObservations",
    "Laplace",
    "Minimum",
    "Profile",
    "Rate",
    "Recursion",
    "Sparsity",
    "StagedLatent",
    "StagedModel",
    "StateObservations",
    "Status",
    "Step",
    "Uncertainty",
    "in_lockstep",
    "newton",
]
