"""Figures and pages, drawn from a fit's labelled tables. Nothing here imports JAX."""

from . import cohort
from ._comparison import comparison_headline as comparison_headline
from ._comparison import render_comparison as render_comparison
from ._figures import (
    plot_adult_mortality,
    plot_census_residuals,
    plot_censuses,
    plot_child_mortality,
    plot_death_residuals,
    plot_fertility_schedules,
    plot_life_expectancy,
    plot_migration_by_age,
    plot_migration_by_year,
    plot_migration_surface,
    plot_mortality_components,
    plot_mortality_schedules,
    plot_optimisation,
    plot_pyramids,
    plot_recall,
    plot_thiele,
    plot_total_fertility,
    plot_totals,
)
from ._page import render_index as render_index
from ._page import render_page, render_report, write_report
from ._projection import projection_headline as projection_headline
from ._projection import render_projection as render_projection
from .drawing import SEX_COLOURS, draw_indicator, inline_image

__all__ = [
    "SEX_COLOURS",
    "cohort",
    "draw_indicator",
    "inline_image",
    "plot_adult_mortality",
    "plot_census_residuals",
    "plot_censuses",
    "plot_child_mortality",
    "plot_death_residuals",
    "plot_fertility_schedules",
    "plot_life_expectancy",
    "plot_migration_by_age",
    "plot_migration_by_year",
    "plot_migration_surface",
    "plot_mortality_components",
    "plot_mortality_schedules",
    "plot_optimisation",
    "plot_pyramids",
    "plot_recall",
    "plot_thiele",
    "plot_total_fertility",
    "plot_totals",
    "render_page",
    "render_report",
    "write_report",
]
