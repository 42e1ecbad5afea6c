"""What the cohort model says about its observations: how far each is from the truth, and why."""

from ._quality import Comparison, comparisons
from ._rows import residuals, unreconciled

__all__ = ["Comparison", "comparisons", "residuals", "unreconciled"]
