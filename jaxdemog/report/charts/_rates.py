"""Fertility and net migration by age."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from ..drawing import (
    INK,
    SEX_NAMES,
    Chart,
    Panel,
    Years,
    chosen_years,
    colours_in_order,
    draw_by_sex,
    draw_estimate,
    draw_level,
    drawable,
    middle_ages,
    period_name,
    period_title,
    scaled,
    short_number,
    years_on_prior,
)

if TYPE_CHECKING:
    from ...reconstruction import Reconstruction

_MIGRATION = "Net migrants, % a year"


def fertility_chart(result: Reconstruction, years: Years = None) -> Chart:
    rows, step = result.tables["fertility"], result.inputs.grid.step
    years = chosen_years(rows, step, years)

    def draw(axes: Axes) -> None:
        for year, colour in zip(years, colours_in_order(len(years)), strict=True):
            part = rows[rows["year"] == year]
            draw_estimate(axes, middle_ages(part), part, colour, period_name(year, step))
        axes.set(xlabel="Mother's age", ylabel="Births per woman-year")
        axes.set_ylim(bottom=0)

    caption = (
        "The area under a curve is that period's total fertility. Censuses say little about the "
        "mothers' ages, so without births or rates by age the shape is the prior's."
    )
    return Chart("Fertility by age", caption, [Panel("Fertility rates", draw)])


def migration_by_age_chart(result: Reconstruction, years: Years = None) -> Chart:
    rows, step = _yearly_migration(result), result.inputs.grid.step

    def draw(part: pd.DataFrame, axes: Axes) -> None:
        draw_by_sex(axes, middle_ages(part), part)
        draw_level(axes, 0)
        axes.set(xlabel="Age", ylabel=_MIGRATION)
        axes.set_xlim(left=0)

    chosen = rows[rows["year"].isin(chosen_years(rows, step, years))]
    panels = [
        Panel(period_title(part, step), partial(draw, part)) for _, part in chosen.groupby("year")
    ]
    caption = (
        "Net migrants in a year, as a percentage of the people of that age. Where the band covers "
        "zero, the data do not tell gain from loss."
    )
    return Chart("Net migration by age", caption, panels, columns=3, shared="y")


def migration_surface_chart(result: Reconstruction) -> Chart:
    rows = _yearly_migration(result)
    largest = np.nanmax([*np.abs(drawable(rows["estimate"])), 1e-3])
    panels = [
        Panel(SEX_NAMES[sex].capitalize(), partial(_draw_surface, result, part, largest))
        for sex, part in rows.groupby("sex")
    ]
    caption = (
        "Purple is net arrival and orange net departure. A streak that climbs one year of age each "
        "year follows a cohort, and may be a miscount and not real migration."
    )
    if rows["upper"].notna().any() and not _excludes_zero(rows).any():
        caption += " Here every interval includes zero, so no single feature is sure."
    return Chart("Net migration by age and year", caption, panels)


def _yearly_migration(result: Reconstruction) -> pd.DataFrame:
    return scaled(result.tables["migration"], 100 / result.inputs.grid.step)


def _excludes_zero(rows: pd.DataFrame) -> pd.Series:
    return (rows["lower"] > 0) | (rows["upper"] < 0)


def _draw_surface(result: Reconstruction, rows: pd.DataFrame, largest: float, axes: Axes) -> None:
    grid = result.inputs.grid
    mesh = axes.pcolormesh(
        grid.years,
        np.append(grid.age_start, grid.open_age + grid.step),
        drawable(rows["estimate"]).reshape(grid.periods, grid.groups).T,
        cmap="PuOr",
        vmin=-largest,
        vmax=largest,
        rasterized=True,
    )
    clear = rows[_excludes_zero(rows)]
    if len(clear):
        x, y = clear["year"] + grid.step / 2, clear["age_start"] + grid.step / 2
        size = min(1.1 * grid.step, 3)
        axes.plot(x, y, "o", color=INK, markersize=size, markeredgewidth=0, rasterized=True)
        axes.plot([], [], ".", color=INK, markersize=4, label="Interval excludes zero")
    for start, end in years_on_prior(rows, grid.step):
        label = "Rests on the prior"
        axes.axvspan(start, end, fill=False, hatch="//", edgecolor="#b5b5b5", lw=0, label=label)
    axes.grid(False)
    axes.set(xlabel="Year", ylabel="Age")
    bar = axes.figure.colorbar(mesh, ax=axes, label=_MIGRATION, fraction=0.2, pad=0.03)
    bar.ax.tick_params(labelsize="small")
    bar.ax.yaxis.set_major_formatter(lambda value, _: short_number(value))
