"""Where a fit leaves off, for a projection to start from."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ...demography import Accounts, rates_to_open_age
from ..priors import CohortPriors
from ..specification import Grid

Fading = Mapping[float, np.ndarray]
"""Departures from the prior in the last period, by the years over which they fall to 1/e."""

# Those of the cohort model's lasting parts, for a model whose departures have no parts.
_NATURAL_CHANGE_FADES, _MIGRATION_FADES = 20.0, 8.0
_MOST_LEAVING = 0.5


class Outset(NamedTuple):
    """Every array has the estimate first and then the draws, and then axes for sex and age.

    Attributes:
        population: On the fit's last date.
        fertility: Of its log, with one entry for the sexes.
        mortality: Of its log.
        migration: Of the log of the factor by which it changes a cohort in a year.
        migration_scale: The share by which the prior's migration is too small.
    """

    population: np.ndarray
    fertility: Fading
    mortality: Fading
    migration: Fading
    migration_scale: Fading


def outset_of_rates(
    accounts: Accounts, migration: np.ndarray, priors: CohortPriors, grid: Grid
) -> Outset:
    """From the last rates alone, against the first period of `priors`. Arrays have draws first."""
    fertility = grid.at_all_ages(np.log(accounts.fertility[:, -1] / priors.fertility[0]))
    mortality = rates_to_open_age(accounts.mortality[:, -1], grid.open_age)
    migration = np.log1p(np.maximum(migration[:, -1], -_MOST_LEAVING))
    return Outset(
        accounts.population[:, -1],
        {_NATURAL_CHANGE_FADES: fertility[:, None]},
        {_NATURAL_CHANGE_FADES: np.log(mortality / priors.mortality[0])},
        {_MIGRATION_FADES: migration - priors.migration[0]},
        {},
    )
