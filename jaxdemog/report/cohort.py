"""The figures that only a fit of the cohort model has."""

from __future__ import annotations

from typing import TYPE_CHECKING

from matplotlib.figure import Figure

from . import charts

if TYPE_CHECKING:
    from ..reconstruction import Reconstruction

__all__ = [
    "plot_births",
    "plot_completeness",
    "plot_coverage",
    "plot_exaggeration",
    "plot_heaping",
    "plot_miscounts",
    "plot_projection",
]


def plot_projection(result: Reconstruction) -> Figure:
    """The population beyond the last census, in total and by age."""
    return charts.projection_chart(result).figure(result.summary["level"])


def plot_coverage(result: Reconstruction) -> Figure:
    """The share of the population that each census counted."""
    return charts.coverage_chart(result).figure(result.summary["level"])


def plot_miscounts(result: Reconstruction) -> Figure:
    """Counted over true by age, for each census."""
    return charts.miscount_chart(result).figure(result.summary["level"])


def plot_heaping(result: Reconstruction) -> Figure:
    """Heaping on last digits, in censuses of single ages."""
    return charts.heaping_chart(result).figure(result.summary["level"])


def plot_exaggeration(result: Reconstruction) -> Figure:
    """Each census's excess of people aged 70 and over."""
    return charts.exaggeration_chart(result).figure(result.summary["level"])


def plot_births(result: Reconstruction) -> Figure:
    """Births by year."""
    return charts.births_chart(result).figure(result.summary["level"])


def plot_completeness(result: Reconstruction) -> Figure:
    """The completeness of death registration, if it was estimated."""
    return charts.completeness_chart(result).figure(result.summary["level"])
