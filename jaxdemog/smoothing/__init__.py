"""Smoothers for age curves of migration, fertility and mortality, after the Osier library."""

from ._methods import HybridIntensity, KernelRegression, PTopals, SplineRegression, Topals
from ._result import Smoothed
from ._smooth import Smoother, SmoothingError, SmoothingWarning, smooth, smoother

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
