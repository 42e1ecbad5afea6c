"""From tables of published estimates to each model's prior means, as arrays on its grid."""

from ._base_population import on_reference_day
from ._cohort import CohortPriors, cohort_priors
from ._migration import migration_schedule
from ._mortality import MORTALITY_KEYS
from ._staged import SplinePriors, WheldonPriors, spline_priors, wheldon_priors
from ._survival import cohort_hazards, cohort_migration, cohort_survival

__all__ = [
    "MORTALITY_KEYS",
    "CohortPriors",
    "SplinePriors",
    "WheldonPriors",
    "cohort_hazards",
    "cohort_migration",
    "cohort_priors",
    "cohort_survival",
    "migration_schedule",
    "on_reference_day",
    "spline_priors",
    "wheldon_priors",
]
