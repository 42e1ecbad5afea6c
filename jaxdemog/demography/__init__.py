"""Mortality laws, life tables, indicators and the cohort-component projection.

Arrays have time first, then sex (female, male), then age. The functions take NumPy or JAX arrays
and work under `jit`, `grad` and `vmap`, except those that prepare data (`fit_thiele`, `graduate`
and the heaping indices), which use NumPy.
"""

from ._accounts import Accounts as Accounts
from ._accounts import group_starts as group_starts
from ._accounts import in_age_groups as in_age_groups
from ._accounts import planning_indicators as planning_indicators
from ._accounts import rates_to_open_age as rates_to_open_age
from ._accounts import whole_numbers as whole_numbers
from ._accounts import with_total as with_total
from ._graduation import graduate
from ._heaping import myers_index, whipple_index
from ._life_table import LifeTable, death_probability, life_expectancy, life_table, total_fertility
from ._life_table import mortality_indicators as mortality_indicators
from ._log_quadratic import log_quadratic_mortality
from ._projection import SEXES, Projection, project, project_step
from ._survival import stationary_population, survival_ratios
from ._thiele import THIELE_PARAMETERS, thiele_components, thiele_mortality
from ._thiele_fit import fit_thiele

__all__ = [
    "SEXES",
    "THIELE_PARAMETERS",
    "LifeTable",
    "Projection",
    "death_probability",
    "fit_thiele",
    "graduate",
    "life_expectancy",
    "life_table",
    "log_quadratic_mortality",
    "myers_index",
    "project",
    "project_step",
    "stationary_population",
    "survival_ratios",
    "thiele_components",
    "thiele_mortality",
    "total_fertility",
    "whipple_index",
]
