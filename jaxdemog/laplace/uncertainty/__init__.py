"""What follows from a fit: errors, profiles, residuals, checks and integrals."""

from ._by_step import std_errors_by_step
from ._checks import (
    ConsistencyCheck,
    ImportanceCheck,
    Simulator,
    consistency_check,
    importance_check,
    replicate_gradient,
)
from ._delta import Delta, Derived, evaluate
from ._integrate import integrate
from ._integrated import IntegratedPosterior
from ._posterior import Posterior, measure_curvature
from ._predictive import Support
from ._profile import Profile, profile
from ._quadrature import choose_rule
from ._residuals import OneStepResiduals, ResidualMethod, Sequence, one_step_residuals
from ._tilted import corrected_variances

__all__ = [
    "ConsistencyCheck",
    "Delta",
    "Derived",
    "ImportanceCheck",
    "IntegratedPosterior",
    "OneStepResiduals",
    "Posterior",
    "Profile",
    "ResidualMethod",
    "Sequence",
    "Simulator",
    "Support",
    "choose_rule",
    "consistency_check",
    "corrected_variances",
    "evaluate",
    "importance_check",
    "integrate",
    "measure_curvature",
    "one_step_residuals",
    "profile",
    "replicate_gradient",
    "std_errors_by_step",
]
