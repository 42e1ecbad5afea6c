"""What follows from a fit: errors, profiles and checks."""

from ._checks import (
    ConsistencyCheck,
    ImportanceCheck,
    Simulator,
    consistency_check,
    importance_check,
)
from ._delta import Delta
from ._posterior import Posterior, measure_curvature
from ._profile import Profile, profile

__all__ = [
    "ConsistencyCheck",
    "Delta",
    "ImportanceCheck",
    "Posterior",
    "Profile",
    "Simulator",
    "consistency_check",
    "importance_check",
    "measure_curvature",
    "profile",
]
