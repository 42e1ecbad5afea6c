"""How well the model fits, and how the fit was found."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from ..drawing import (
    GREY,
    INK,
    SEX_COLOURS,
    SEX_MARKERS,
    SEX_NAMES,
    Chart,
    Panel,
    colours_in_order,
    draw_estimate,
    draw_level,
    drawable,
    middle_ages,
    spread,
    use_log_scale,
)
from ._population import census_residuals

if TYPE_CHECKING:
    from ...reconstruction import Reconstruction

_MOST_IN_KEY = 12
_MANY_POINTS = 200
_READ_RESIDUALS = (
    "A residual is the gap from the fitted value to the observed one, in standard deviations. "
    "At least 19 in 20 should lie between the dotted lines."
)


def census_residuals_chart(result: Reconstruction) -> Chart:
    rows = census_residuals(result)
    ages = np.fmax(middle_ages(rows), rows["age_start"])
    rows = rows.assign(age=ages, cohort=rows["year"] - ages)
    years = np.unique(rows["year"])
    colours = dict(zip(years, colours_in_order(len(years)), strict=True))
    in_key = spread(years, _MOST_IN_KEY)

    def draw(part: pd.DataFrame, column: str, name: str, axes: Axes) -> None:
        marks = "o" if len(part) > _MANY_POINTS else "o-"
        for year, census in part.groupby("year"):
            label = str(int(year)) if year in in_key else None
            x, residual = census[column], drawable(census["residual"])
            axes.plot(x, residual, marks, color=colours[year], lw=0.7, markersize=2.5, label=label)
        _finish_residuals(axes, name)

    panels = [
        Panel(f"By {column}, {SEX_NAMES[sex]}", partial(draw, part, column, name))
        for sex, part in rows.groupby("sex")
        for column, name in (("age", "Age"), ("cohort", "Year of birth"))
    ]
    caption = (
        f"{_READ_RESIDUALS} A pattern that the censuses share by age points to misreported ages; "
        "one that they share by cohort points to a real feature that the model has smoothed away."
    )
    if result.model.separates_errors:
        caption = (
            "Each count against what all the other counts lead the model to expect, the censuses' "
            "usual faults included, in standard deviations. About 19 in 20 should lie between the "
            "dotted lines; one far outside may be a misprint."
        )
    return Chart("Census residuals", caption, panels, shared="y")


def death_residuals_chart(result: Reconstruction) -> Chart:
    rows, title = result.tables["residuals"], result.inputs.observations.title
    rows = rows[rows["year_start"].notna()]
    rows = rows.assign(age=middle_ages(rows), year=(rows["year_start"] + rows["year_end"]) / 2)

    def draw(part: pd.DataFrame, column: str, axes: Axes) -> None:
        for sex, of_sex in part.groupby("sex"):
            x, residual = of_sex[column].to_numpy(), drawable(of_sex["residual"])
            colour, label = SEX_COLOURS[sex], SEX_NAMES[sex].capitalize()
            (dots,) = axes.plot(x, residual, SEX_MARKERS[sex], color=colour, markeredgewidth=0)
            if len(part) > _MANY_POINTS:
                dots.set(markersize=2.2, alpha=0.3, rasterized=True)
                means = pd.DataFrame({"x": x, "y": residual}).groupby(np.floor(x)).mean()
                axes.plot(means["x"], means["y"], color=colour, label=f"{label}, mean", zorder=3)
            else:
                dots.set(markersize=5, label=label)
        _finish_residuals(axes, column.capitalize())

    panels = [
        Panel(f"{title(source)}, by {column}", partial(draw, part, column))
        for source, part in rows.groupby("source", sort=False)
        for column in ("age", "year")
        if column == "year" or part["age"].nunique() > 1
    ]
    caption = f"{_READ_RESIDUALS} A run above zero is more than the model expects."
    return Chart("Residuals of the other data", caption, panels)


def recall_chart(result: Reconstruction) -> Chart:
    def draw(axes: Axes) -> None:
        rows = result.tables["recall"]
        is_single = rows["tips_end"] - rows["tips_start"] == 1
        if is_single.any():
            single = rows[is_single]
            draw_estimate(axes, single["tips_start"], single, INK, "Single years")
        for index in np.flatnonzero(~is_single):
            pooled = rows.iloc[[index, index]]
            ends = [pooled["tips_start"].iloc[0], pooled["tips_end"].iloc[0] - 1]
            draw_estimate(axes, ends, pooled, "#e69f00", "Pooled years")
        draw_level(axes, 1)
        axes.set_xlim(0, rows["tips_end"].max() - 1)
        axes.set(xlabel="Completed years before the survey", ylabel="Reported over true death rate")

    caption = (
        "Below 1, respondents report fewer of their siblings' deaths than the estimated rates "
        "imply. Data that pool years have one effect for 7 to 14 years back, and none for 0 to 6."
    )
    return Chart("Recall", caption, [Panel("Recall effects", draw)] * ("recall" in result.tables))


def optimisation_chart(result: Reconstruction) -> Chart:
    history = result.tables["history"]

    def draw(column: str, name: str, axes: Axes) -> None:
        axes.plot(history["step"], drawable(history[column]), "o-", color=INK, markersize=3)
        axes.set(xlabel="Step", ylabel=name)
        if column == "max_gradient":
            use_log_scale(axes)

    panels = [
        Panel("Objective", partial(draw, "objective", "Minus log density")),
        Panel("Largest gradient", partial(draw, "max_gradient", "Per unit of log hyperparameter")),
    ]
    caption = (
        "In a search that converges, the objective levels off while its gradient falls towards "
        "zero. An objective that plunges as the gradient grows is an approximation breaking down."
    )
    return Chart("The search for the hyperparameters", caption, panels)


def _finish_residuals(axes: Axes, name: str) -> None:
    draw_level(axes, 0)
    for level in (-2, 2):
        axes.axhline(level, color=GREY, linewidth=0.9, linestyle=":")
    axes.set(xlabel=name, ylabel="Standard deviations")
