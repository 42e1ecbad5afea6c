"""Summary measures over time."""

from __future__ import annotations

import calendar
from functools import partial
from itertools import cycle
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from ..drawing import (
    GREY,
    SEX_MARKERS,
    SEX_NAMES,
    Chart,
    Panel,
    chosen_years,
    draw_by_sex,
    draw_data,
    draw_indicator,
    draw_level,
    middle_ages,
    on_axis,
    scaled,
)
from ._observed import census_totals, marks

if TYPE_CHECKING:
    from ...reconstruction import Reconstruction
    from ...reconstruction.inputs import Grid

_MARKERS = "osD^"
_MARGIN = 0.15


def indicator(result: Reconstruction, name: str, *sexes: str) -> pd.DataFrame:
    """One indicator's rows for some sexes, or by default for each sex of the model."""
    rows = result.tables["indicators"]
    return rows[(rows["indicator"] == name) & rows["sex"].isin(sexes or result.inputs.grid.sexes)]


def projected(result: Reconstruction) -> pd.DataFrame:
    """The total population, from the last year before the last census that the fit used."""
    census = result.inputs.observations.census
    last = census["position"][~census["held_out"]] if "held_out" in census else census["position"]
    return indicator(result, "population", "both").iloc[int(last.max()) if len(last) else 0 :]


def telling_years(result: Reconstruction) -> list[int]:
    """The first and last periods of the data, and one well between them that shows any crisis.

    That is the one in which adult mortality is furthest above its prior; or above its trend, in
    the cohort model, whose prior knows of crises.
    """
    rows = indicator(result, "35q15")
    years = chosen_years(rows, result.inputs.grid.step)
    margin = _MARGIN * (years[-1] - years[0])
    inner = rows[rows["year"].between(years[0] + margin, years[-1] - margin, "neither")]
    usual = inner["prior"]
    if result.model.separates_errors:
        ends = rows[rows["year"].isin([years[0], years[-1]])].groupby("year")["estimate"].mean()
        usual = np.interp(inner["year"], ends.index, ends)
    excess = (inner["estimate"] / usual).groupby(inner["year"]).mean().dropna()
    return [years[0], int(excess.idxmax()), years[-1]] if len(excess) else years


def totals_chart(result: Reconstruction) -> Chart:
    grid, censuses = result.inputs.grid, census_totals(result.inputs)

    def population(sexes: tuple[str, ...], axes: Axes) -> None:
        draw_indicator(axes, indicator(result, "population", *sexes), grid.step)
        for sex, rows in censuses[censuses["sex"].isin(sexes)].groupby("sex"):
            x, label = on_axis(grid, rows["position"]), f"Census, {SEX_NAMES[sex]}"
            draw_data(axes, x, rows["count"], label, marker=SEX_MARKERS[sex])
        # A census at either end would be cut in half.
        axes.set_xlim(grid.first_year - 0.5, grid.years[-1] + 0.75)
        axes.set_ylabel("People")

    panels = [
        Panel(f"Population, {who}", partial(population, sexes)) for who, sexes in _views(grid)
    ]
    if "events" not in result.model.figures:
        caption = (
            "The marks are the totals of the censuses that cover every age. The estimate is of the "
            "true population, so it lies above a census that missed people."
        )
        return Chart("Total population", caption, panels)
    who, everyone = _views(grid)[0]
    panels += [
        Panel(f"Births, {who}", partial(_draw_yearly, result, "births", everyone)),
        Panel("Deaths", partial(_draw_yearly, result, "deaths", grid.sexes)),
    ]
    caption = (
        "The marks are the totals of the censuses that cover every age. The estimate can lie above "
        "one that missed people at ages the fit does not use, such as young children."
    )
    return Chart("Population, births and deaths", caption, panels)


def projection_chart(result: Reconstruction) -> Chart:
    totals, population = projected(result), result.tables["population"]
    panels = []

    def total(axes: Axes) -> None:
        draw_indicator(axes, totals)
        axes.set_ylabel("People")

    def by_age(rows: pd.DataFrame, axes: Axes) -> None:
        draw_by_sex(axes, middle_ages(rows), rows)
        axes.set(xlabel="Age", ylabel="People per year of age", xlim=(0, None), ylim=(0, None))

    if "projection" in result.model.figures and len(totals) > 2 and _has_census(result):
        year = totals["year"].iloc[-1]
        last = partial(by_age, population[population["year"] == year])
        panels = [Panel("Population, both sexes", total), Panel(f"By age in {year}", last)]
    caption = (
        "The estimated cohorts, carried forward by the prior's rates and the departures from them "
        "that persist. Migration stays partly as it was in the ten years before the prior became a "
        "projection. After the prior's last period its rates stay as they were. The interval "
        "allows for changes in migration like those of the past, but not for a war or an epidemic."
    )
    return Chart("Beyond the last census", caption, panels)


def births_chart(result: Reconstruction) -> Chart:
    draw = partial(_draw_yearly, result, "births", ("both",))
    month = calendar.month_name[round(12 * result.inputs.grid.reference) % 12 + 1]
    caption = (
        "Each year's births are read from the size of that cohort in every later census. A year "
        f"here starts in {month}. Censuses in five-year groups cannot tell one year from the next, "
        "and in single ages the years beside a sudden change can overshoot."
    )
    if "births" in result.inputs.observations.rows:
        caption = (
            f"All births, whether registered or not. A year here starts in {month}, so it shares "
            "the rise or fall of a single calendar year with the next."
        )
    return Chart(
        "Births by year", caption, [Panel("Births", draw)] * ("births" in result.model.figures)
    )


def deaths_chart(result: Reconstruction) -> Chart:
    panels = [
        Panel(f"Deaths, {who}", partial(_draw_yearly, result, "deaths", sexes))
        for who, sexes in _views(result.inputs.grid)
    ]
    caption = "All deaths, whether registered or not."
    return Chart("Deaths by year", caption, panels * ("deaths" in result.model.figures))


def life_expectancy_chart(result: Reconstruction) -> Chart:
    def draw(axes: Axes) -> None:
        draw_indicator(axes, indicator(result, "life_expectancy"), result.inputs.grid.step)
        axes.set_ylabel("Years")

    caption = "How long a newborn would live on average, at the death rates of each period."
    return Chart("Life expectancy", caption, [Panel("Life expectancy at birth", draw)])


def child_mortality_chart(result: Reconstruction) -> Chart:
    draw = partial(_draw_probability, result, "5q0", result.inputs.grid.sexes)
    caption = (
        "The chance that a newborn dies before age 5. Unless children's deaths are among the data, "
        "it stays close to its prior."
    )
    return Chart("Child mortality", caption, [Panel("5q0, from birth to age 5", draw)])


def adult_mortality_chart(result: Reconstruction) -> Chart:
    panels = [
        Panel(f"{name}, {SEX_NAMES[sex]}", partial(_draw_probability, result, name, (sex,)))
        for name in ("45q15", "35q15")
        for sex in result.inputs.grid.sexes
        if len(indicator(result, name))
    ]
    caption = "The chance that a 15-year-old dies before age 60 (45q15) or 50 (35q15)."
    observed = result.inputs.observations
    if len(observed.siblings) or len(observed.probabilities):
        caption += (
            " A survey's estimate is drawn where the survey covers all those ages, with a bar over "
            "its years and any published limits. It is not corrected for recall, so reports of the "
            "distant past may lie below the line."
        )
        if result.model.separates_errors:
            caption += " So may all of them, as the fit allows for deaths that go unreported."
    if "completeness" in result.tables:
        caption += " Registered deaths are drawn as they are, without allowing for those missed."
    return Chart("Adult mortality", caption, panels, shared="y")


def total_fertility_chart(result: Reconstruction) -> Chart:
    def draw(axes: Axes) -> None:
        draw_indicator(axes, indicator(result, "total_fertility"), result.inputs.grid.step)
        _draw_marks(result, "total_fertility", ("female",), axes)
        axes.set_ylabel("Children per woman")

    caption = (
        "The children that a woman would bear at the rates of each period. It leaves its prior "
        "where the censuses count more or fewer people born in those years."
    )
    return Chart("Total fertility", caption, [Panel("Total fertility", draw)])


def migration_by_year_chart(result: Reconstruction) -> Chart:
    def draw(sexes: tuple[str, ...], axes: Axes) -> None:
        _draw_yearly(result, "net_migrants", sexes, axes)
        draw_level(axes, 0)

    panels = [
        Panel(f"Net migrants, {who}", partial(draw, sexes))
        for who, sexes in _views(result.inputs.grid)
    ]
    is_observed = "net_migrants" in result.inputs.observations.rows
    lead = "Apart from the marks, it" if is_observed else "Migration is not observed: it"
    caption = (
        f"Above zero, more people arrive than leave. {lead} is what the "
        "censuses need beyond births and deaths, "
    ) + (
        "where their own errors are a less likely cause. Steps every five years come from the "
        "prior's periods, and are not findings."
        if result.model.separates_errors
        else "so it also takes up changes in their coverage."
    )
    return Chart("Net migration by year", caption, panels)


def _has_census(result: Reconstruction) -> bool:
    return not result.inputs.observations.census.empty


def _views(grid: Grid) -> list[tuple[str, tuple[str, ...]]]:
    if len(grid.sexes) == 1:
        return [(SEX_NAMES[grid.sexes[0]], grid.sexes)]
    return [("both sexes", ("both",)), ("by sex", grid.sexes)]


def _draw_yearly(result: Reconstruction, name: str, sexes: tuple[str, ...], axes: Axes) -> None:
    step = result.inputs.grid.step
    draw_indicator(axes, scaled(indicator(result, name, *sexes), 1 / step), step)
    _draw_marks(result, name, sexes, axes)
    axes.set_ylabel(f"{name.replace('_', ' ').capitalize()} a year")


def _draw_probability(
    result: Reconstruction, name: str, sexes: tuple[str, ...], axes: Axes
) -> None:
    draw_indicator(axes, indicator(result, name, *sexes), result.inputs.grid.step)
    # A probability for both sexes lies between theirs.
    _draw_marks(result, name, (*sexes, "both") if len(sexes) > 1 else sexes, axes)
    axes.set_ylim(bottom=0)
    axes.set_ylabel("Probability of dying")


def _draw_marks(result: Reconstruction, name: str, sexes: tuple[str, ...], axes: Axes) -> None:
    """Each source's own figures, with a bar over any long window and over any limits."""
    grid = result.inputs.grid
    for of_source, marker in zip(marks(result.inputs, name), cycle(_MARKERS), strict=False):
        shown = of_source[of_source["sex"].isin(sexes)]
        for (label, doubtful), rows in shown.groupby(["label", "doubtful"]):
            start, end = on_axis(grid, rows["period_start"]), on_axis(grid, rows["period_end"])
            middle = (start + end) / 2
            axes.hlines(rows["value"], start, end, color=GREY, linewidth=0.7)
            axes.vlines(middle, rows["lower"], rows["upper"], color=GREY, linewidth=0.7)
            draw_data(axes, middle, rows["value"], label, marker=marker, hollow=doubtful)
