"""Invented countries, simulated from known rates."""

from ._cohort import cohort_example_truth
from ._files import example_configuration, write_example
from ._miscount import Faults, miscount
from ._spline import example_truth

__all__ = [
    "Faults",
    "cohort_example_truth",
    "example_configuration",
    "example_truth",
    "miscount",
    "write_example",
]
