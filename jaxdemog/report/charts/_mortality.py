"""Death rates by age, and the parameters of Thiele's law."""

from __future__ import annotations

from collections.abc import Callable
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
    draw_by_sex,
    draw_data,
    draw_estimate,
    draw_indicator,
    drawable,
    middle_ages,
    period_title,
    use_log_scale,
)
from ._indicators import telling_years
from ._observed import death_rates

if TYPE_CHECKING:
    from ...reconstruction import Reconstruction

_RATE = "Deaths per person-year"
_COMPONENTS = {
    "child": ("Child", "#56b4e9"),
    "hump": ("Hump", "#e69f00"),
    "old_age": ("Old age", "#882255"),
}
_PARAMETERS = {
    "phi": ("φ: child mortality at age 2", _RATE),
    "psi": ("ψ: its decline with age", "Per year of age"),
    "lambda": ("λ: height of the hump", _RATE),
    "delta": ("δ: narrowness of the hump", "Per squared log age"),
    "epsilon": ("ε: age at the hump's peak", "Years of age"),
    "A": ("A: old-age mortality at 92", _RATE),
    "B": ("B: its rise with age", "Per year of age"),
}
_WIDEST_LINEAR_RANGE = 30
_LOWEST_RATE = 1e-6


def mortality_chart(result: Reconstruction, years: Years = None) -> Chart:
    grid, observed = result.inputs.grid, result.inputs.observations

    def draw(rows: pd.DataFrame, axes: Axes) -> None:
        draw_by_sex(axes, middle_ages(rows), rows)
        sex, period = rows["sex"].iloc[0], (rows["year"].iloc[0] - grid.first_year) // grid.step
        siblings = death_rates(observed.siblings, sex, period, pooled_ages=5)
        registered = death_rates(observed.deaths, sex, period)
        draw_data(axes, middle_ages(siblings), siblings["rate"], "Sibling histories")
        draw_data(
            axes, middle_ages(registered), registered["rate"], "Registered deaths", marker="x"
        )
        _finish_rates(axes)

    caption = "Death rates on a logarithmic scale, where equal distances are equal ratios."
    if len(observed.siblings) or len(observed.deaths):
        caption += (
            " The marks are deaths over person-years in the data that overlap the period; "
            "ages with no deaths have no mark."
        )
    panels, columns = _by_sex_and_year(result, "mortality", years, draw)
    return Chart("Mortality by age", caption, panels, columns, shared="y")


def components_chart(result: Reconstruction, years: Years = None) -> Chart:
    def draw(rows: pd.DataFrame, axes: Axes) -> None:
        for component, part in rows.groupby("component", sort=False):
            label, colour = _COMPONENTS[component]
            draw_estimate(axes, middle_ages(part), part, colour, label)
        total = drawable(rows["estimate"]).reshape(len(_COMPONENTS), -1).sum(axis=0)
        axes.plot(middle_ages(part), total, color=INK, linewidth=1, label="Their sum", zorder=4)
        _finish_rates(axes)
        # Each term falls without limit away from its own ages.
        least = np.min(total[total > 0], initial=np.inf)
        floor = max(least / 20, _LOWEST_RATE) if least < np.inf else _LOWEST_RATE
        if axes.get_yscale() == "log":
            axes.set_ylim(floor, max(2 * np.nanmax([*total, 0.5]), 10 * floor))

    caption = (
        "The same rates as the sum of three terms: one that falls through childhood, a hump in "
        "early adulthood, and one that rises with age. An HIV epidemic or a war shows as a hump "
        "far above its prior."
    )
    panels, columns = _by_sex_and_year(result, "mortality_components", years, draw)
    return Chart("The components of mortality", caption, panels, columns, shared="y")


def thiele_chart(result: Reconstruction) -> Chart:
    def draw(parameter: str, unit: str, axes: Axes) -> None:
        rows = result.tables["thiele"]
        draw_indicator(axes, rows[rows["parameter"] == parameter], result.inputs.grid.step)
        axes.set_ylabel(unit)
        if axes.dataLim.ymax > _WIDEST_LINEAR_RANGE * axes.dataLim.ymin:
            use_log_scale(axes)
            axes.set_ylabel(f"{unit}, log scale", fontsize="small")

    panels = [
        Panel(title, partial(draw, parameter, unit))
        for parameter, (title, unit) in _PARAMETERS.items()
        if "thiele" in result.tables
    ]
    caption = (
        "A path that stays on its dashed prior has learnt little from the data. The death rate at "
        "age x is the sum of φ·exp(ψ(2\N{MINUS SIGN}x)), λ·exp(\N{MINUS SIGN}δ·log²(x/ε)) and "
        "A·exp(B(x\N{MINUS SIGN}92))."
    )
    return Chart("Thiele's parameters", caption, panels, columns=3)


def _by_sex_and_year(
    result: Reconstruction, table: str, years: Years, draw: Callable[[pd.DataFrame, Axes], None]
) -> tuple[list[Panel], int]:
    """A row of panels for each sex, and how many are in it."""
    if table not in result.tables:
        return [], 0
    rows, step = result.tables[table], result.inputs.grid.step
    years = telling_years(result) if years is None else chosen_years(rows, step, years)
    panels = [
        Panel(f"{SEX_NAMES[sex].capitalize()}, {period_title(part, step)}", partial(draw, part))
        for (sex, _), part in rows[rows["year"].isin(years)].groupby(["sex", "year"])
    ]
    return panels, len(years)


def _finish_rates(axes: Axes) -> None:
    use_log_scale(axes)
    axes.set(xlabel="Age", ylabel=_RATE)
    axes.set_xlim(left=0)
