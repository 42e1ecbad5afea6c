"""The Laplace approximation for any JAX function. This package knows no demography.

Names that `__all__` leaves out are for the other packages of jaxdemog, and are not public.
"""

from ._checks import ConsistencyCheck, ImportanceCheck
from ._course import Step
from ._fit import Derived, Fit, FitError, Uncertainty
from ._laplace import Laplace
from ._lockstep import in_lockstep as in_lockstep
from ._newton import Minimum as Minimum
from ._newton import newton as newton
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
]
