"""The cohort model: what moves with a cohort is people, and what stays at an age is error."""

from ._model import CohortModel

__all__ = ["CohortModel"]
