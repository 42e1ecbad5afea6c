"""Projections of a finished fit, under the UN's variants and the user's scenarios."""

from ._limits import check_draws, indicator_table, limits_of_draws, stacked_by_scenario, with_limits
from ._project import check_request, project
from ._result import Projection
from ._scenarios import Scenarios, chosen_scenarios
from ._store import FILES, KIND

__all__ = [
    "FILES",
    "KIND",
    "Projection",
    "Scenarios",
    "check_draws",
    "check_request",
    "chosen_scenarios",
    "indicator_table",
    "limits_of_draws",
    "project",
    "stacked_by_scenario",
    "with_limits",
]
