"""The Laplace approximation for any JAX function. This package knows no demography.

Names that `__all__` leaves out are for the other packages of jaxdemog, and are not public.
"""

from ._comparison import Bootstrap, LikelihoodRatioTest, likelihood_ratio_test, parametric_bootstrap
from ._fit import Derived, Fit, FitError, Uncertainty
from ._fit import errors_by_step as errors_by_step
from ._laplace import Laplace
from ._status import Status
from .execution import in_lockstep as in_lockstep
from .hessian.staged import (
    AbstractRows,
    InputObservations,
    Rate,
    Recursion,
    Sparsity,
    StagedLatent,
    StagedModel,
    StateObservations,
)
from .linearised import ErrorPart, LatentPart, LinearisedFit, LinearisedLaplace
from .search import Step
from .uncertainty import (
    ConsistencyCheck,
    ImportanceCheck,
    IntegratedPosterior,
    OneStepResiduals,
    Profile,
)

__all__ = [
    "AbstractRows",
    "Bootstrap",
    "ConsistencyCheck",
    "Derived",
    "ErrorPart",
    "Fit",
    "FitError",
    "ImportanceCheck",
    "InputObservations",
    "IntegratedPosterior",
    "Laplace",
    "LatentPart",
    "LikelihoodRatioTest",
    "LinearisedFit",
    "LinearisedLaplace",
    "OneStepResiduals",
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
    "likelihood_ratio_test",
    "parametric_bootstrap",
]
