"""The search for the hyperparameters, and its verdict."""

from ._constraints import Bounds, constrain, tie
from ._convergence import ConvergenceCheck, Diagnosis, ridge_members, working_units
from ._curvature import Secant, updated
from ._loop import AbstractSearch, Outcome, Step
from ._optimisers import DrivenSearch, check_optimiser
from ._precisions import PrecisionSearch
from ._quasi_newton import QuasiNewtonSearch

__all__ = [
    "AbstractSearch",
    "Bounds",
    "ConvergenceCheck",
    "Diagnosis",
    "DrivenSearch",
    "Outcome",
    "PrecisionSearch",
    "QuasiNewtonSearch",
    "Secant",
    "Step",
    "check_optimiser",
    "constrain",
    "ridge_members",
    "tie",
    "updated",
    "working_units",
]
