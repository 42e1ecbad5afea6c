"""Each figure of the report as one Matplotlib figure, for papers.

They follow the caller's Matplotlib settings and do not touch pyplot. A figure for which the fit
has no data raises `InputError`.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

from matplotlib.figure import Figure

from . import charts
from .drawing import Years

if TYPE_CHECKING:
    from ..reconstruction import Reconstruction


def plot_totals(result: Reconstruction) -> Figure:
    """Total population with the censuses' totals, and births and deaths a year."""
    return charts.totals_chart(result).figure(result.summary["level"])


def plot_censuses(result: Reconstruction, *, years: Years = None) -> Figure:
    """Population by age against the censuses of `years`; by default, up to twelve."""
    return charts.censuses_chart(result, years).figure(result.summary["level"])


def plot_pyramids(result: Reconstruction, *, years: Years = None) -> Figure:
    """Population pyramids for `years`; by default, three."""
    return charts.pyramids_chart(result, years).figure(result.summary["level"])


def plot_life_expectancy(result: Reconstruction) -> Figure:
    """Life expectancy at birth over time."""
    return charts.life_expectancy_chart(result).figure(result.summary["level"])


def plot_child_mortality(result: Reconstruction) -> Figure:
    """5q0 over time."""
    return charts.child_mortality_chart(result).figure(result.summary["level"])


def plot_adult_mortality(result: Reconstruction) -> Figure:
    """45q15 and 35q15 over time, with the estimates of surveys and of registration."""
    return charts.adult_mortality_chart(result).figure(result.summary["level"])


def plot_mortality_schedules(result: Reconstruction, *, years: Years = None) -> Figure:
    """Death rates by age in `years`; by default, three that span the data."""
    return charts.mortality_chart(result, years).figure(result.summary["level"])


def plot_mortality_components(result: Reconstruction, *, years: Years = None) -> Figure:
    """The child, hump and old-age terms of the death rates in `years`. Spline model only."""
    return charts.components_chart(result, years).figure(result.summary["level"])


def plot_thiele(result: Reconstruction) -> Figure:
    """The seven parameters of Thiele's law over time. Spline model only."""
    return charts.thiele_chart(result).figure(result.summary["level"])


def plot_total_fertility(result: Reconstruction) -> Figure:
    """Total fertility over time."""
    return charts.total_fertility_chart(result).figure(result.summary["level"])


def plot_fertility_schedules(result: Reconstruction, *, years: Years = None) -> Figure:
    """Fertility rates by age in `years`; by default, three that span the data."""
    return charts.fertility_chart(result, years).figure(result.summary["level"])


def plot_migration_by_year(result: Reconstruction) -> Figure:
    """Net migrants a year."""
    return charts.migration_by_year_chart(result).figure(result.summary["level"])


def plot_migration_by_age(result: Reconstruction, *, years: Years = None) -> Figure:
    """Yearly rates of net migration by age in `years`; by default, three that span the data."""
    return charts.migration_by_age_chart(result, years).figure(result.summary["level"])


def plot_migration_surface(result: Reconstruction) -> Figure:
    """Yearly rates of net migration by age and year, in colour."""
    return charts.migration_surface_chart(result).figure(result.summary["level"])


def plot_census_residuals(result: Reconstruction) -> Figure:
    """The censuses' standardised residuals by age and by cohort."""
    return charts.census_residuals_chart(result).figure(result.summary["level"])


def plot_death_residuals(result: Reconstruction) -> Figure:
    """The standardised residuals of sibling histories and registered deaths, if there are any."""
    return charts.death_residuals_chart(result).figure(result.summary["level"])


def plot_recall(result: Reconstruction) -> Figure:
    """The recall effects by years before the survey, if there are sibling histories."""
    return charts.recall_chart(result).figure(result.summary["level"])


def plot_optimisation(result: Reconstruction) -> Figure:
    """The objective and its largest gradient at each step of the search."""
    return charts.optimisation_chart(result).figure(result.summary["level"])
