"""Smoothers for age curves of migration, fertility and mortality, after the Osier library."""

from jaxdemog.smoothing._result import Smoothed
from jaxdemog.smoothing._smooth import Smoother, SmoothingError, SmoothingWarning, smooth, smoother
from jaxdemog.smoothing.request._methods import (
    HybridIntensity,
    KernelRegression,
    PTopals,
    SplineRegression,
    Topals,
)

__all__ = [
    "HybridIntensity",
    "KernelRegression",
    "PTopals",
    "Smoothed",
    "Smoother",
    "SmoothingError",
    "SmoothingWarning",
    "SplineRegression",
    "Topals",
    "smooth",
    "smoother",
]
