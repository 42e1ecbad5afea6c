"""What the cohort model found wrong with each census, and with the registration of deaths."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from ..drawing import (
    SEX_COLOURS,
    SEX_MARKERS,
    SEX_NAMES,
    Chart,
    Panel,
    colours_in_order,
    draw_data,
    draw_level,
    drawable,
    key_patch,
    middle_ages,
    spread,
)

if TYPE_CHECKING:
    from ...reconstruction import Reconstruction

_MOST_CENSUSES = 8
_DIGIT_AGES = 20, 70
_APART = {"female": -0.4, "both": 0.0, "male": 0.4}


def quality(result: Reconstruction, indicator: str) -> pd.DataFrame:
    """One indicator's rows of `census_quality`; none, if the model has no such table."""
    if "census_quality" not in result.tables:
        return pd.DataFrame(columns=["year", "sex", "estimate", "lower", "upper"])
    rows = result.tables["census_quality"]
    return rows[rows["indicator"] == indicator]


def coverage_chart(result: Reconstruction) -> Chart:
    rows = quality(result, "coverage")
    measured = result.inputs.observations.rows.get("undercount")

    def draw(axes: Axes) -> None:
        _draw_points(axes, rows, rows["year"], "Counted, % of the true number", level=100)
        if measured is not None:
            counted = 100 * (1 - measured["undercount"])
            draw_data(axes, measured["year"], counted, "Measured", marker="x")

    caption = (
        "Below 100%, the census missed people. The intervals are wide because they move together: "
        "the differences between censuses, and between the sexes, are better known than the level."
    )
    return Chart("Coverage", caption, [Panel("Coverage of each census", draw)] * bool(len(rows)))


def exaggeration_chart(result: Reconstruction) -> Chart:
    rows = quality(result, "exaggeration")
    name = "Counted over true share, %"
    draw = partial(_draw_points, rows=rows, x=rows["year"], name=name, level=100)
    caption = (
        "Above 100%, a census has a larger share of people aged 70 and over than can have survived "
        "from the censuses before, at the estimated death rates. The usual cause is that people "
        "add years to their age; death rates that are too high in the prior look the same. "
        "Below 100%, the old were missed, or more of them had left or died than the prior says."
    )
    panels = [Panel("People aged 70 and over", draw)] * bool(len(rows))
    return Chart("Exaggeration of old ages", caption, panels)


def miscount_chart(result: Reconstruction) -> Chart:
    rows = _shown(result)

    def draw(part: pd.DataFrame, axes: Axes) -> None:
        for year, colour in _colours(rows).items():
            census = part[part["year"] == year]
            census = census.assign(age_end=census["age_end"].fillna(census["age_start"] + 10))
            # Groups of ten ages hold every last digit, so heaping does not hide the rest.
            sums = census.groupby(np.floor((census["age_start"] + 5) / 10)).agg(
                {"counted": "sum", "estimate": "sum", "age_start": "min", "age_end": "max"}
            )
            ratio = drawable(100 * sums["counted"] / sums["estimate"])
            axes.plot(middle_ages(sums), ratio, "o-", color=colour, ms=3, label=str(int(year)))
        draw_level(axes, 100)
        axes.set(xlabel="Age", ylabel="Counted, % of the true number")
        axes.set_xlim(left=0)

    panels = [
        Panel(SEX_NAMES[sex].capitalize(), partial(draw, part)) for sex, part in rows.groupby("sex")
    ]
    caption = (
        "At ages 0 to 4, then in groups of ten ages, and in the open group. Censuses most often "
        "miss young children and young men, and find too many of the very old."
    )
    return Chart("Counted against true, by age", caption, panels, shared="y")


def heaping_chart(result: Reconstruction) -> Chart:
    rows = _shown(result)
    singles = rows[
        (rows["age_end"] - rows["age_start"] == 1)
        & rows["age_start"].between(*_DIGIT_AGES, inclusive="left")
    ]
    shares = quality(result, "heaping")
    shares = shares[
        np.floor(shares["year"].astype(float)).isin(np.floor(singles["year"].astype(float)))
    ]

    def draw(axes: Axes) -> None:
        for year, colour in _colours(singles).items():
            census = singles[singles["year"] == year]
            sums = census.groupby(census["age_start"] % 10)[["counted", "estimate"]].sum()
            ratio = (
                sums["counted"]
                / sums["estimate"]
                / (sums.sum()["counted"] / sums.sum()["estimate"])
            )
            axes.plot(
                sums.index, drawable(100 * ratio), "o-", color=colour, ms=3, label=str(int(year))
            )
        draw_level(axes, 100)
        axes.set(xlabel="Last digit of the age", ylabel="Counted over true share, %")
        axes.set_xticks(range(10))

    misplaced = partial(_draw_points, rows=shares, x=shares["year"], name="% of people", level=0)
    panels = [Panel("Ages 20 to 69, by last digit", draw)] * bool(len(singles))
    panels += [Panel("People at the wrong last digit", misplaced)] * bool(len(shares))
    caption = (
        "People who do not know their age give a round one, or a round year of birth. Both panels "
        "allow for the true sizes of the cohorts, and show the censuses that have single ages."
    )
    return Chart("Age heaping", caption, panels)


def completeness_chart(result: Reconstruction) -> Chart:
    caption = (
        "Registered deaths against those that the censuses and the prior imply: at ages 5 to 74 "
        "where they are given by age. Unrecorded emigration, or a later census that missed more "
        "people, makes it look lower."
    )
    panels = _completeness(result, "completeness", "deaths")
    return Chart("Completeness of death registration", caption, panels)


def birth_completeness_chart(result: Reconstruction) -> Chart:
    caption = (
        "Registered births against those that the censuses find. After the last census there is "
        "nothing to check them against, and the earlier level carries on."
    )
    panels = _completeness(result, "birth_completeness", "births")
    return Chart("Completeness of birth registration", caption, panels)


def _completeness(result: Reconstruction, table: str, events: str) -> list[Panel]:
    def draw(axes: Axes) -> None:
        rows = result.tables[table]
        middle = (rows["year_start"] + rows["year_end"]) / 2
        _draw_points(axes, rows, middle, f"Registered, % of all {events}", level=100)

    return [Panel("Completeness", draw)] * (table in result.tables)


def _shown(result: Reconstruction) -> pd.DataFrame:
    columns = ["year", "sex", "age_start", "age_end", "counted", "estimate"]
    rows = result.tables.get("censuses", pd.DataFrame(columns=columns, dtype=float))
    return rows[rows["year"].isin(spread(rows["year"], _MOST_CENSUSES))]


def _colours(rows: pd.DataFrame) -> dict[float, str]:
    years = np.unique(rows["year"])
    return dict(zip(years, colours_in_order(len(years)), strict=True))


def _draw_points(axes: Axes, rows: pd.DataFrame, x: pd.Series, name: str, level: float) -> None:
    """Estimates in percent with their limits, for each sex where they are known by sex."""
    rows = rows.assign(x=x)
    by_sex = rows["x"].isin(rows["x"][rows["sex"] != "both"])
    for sex, part in rows[(rows["sex"] != "both") | ~by_sex].groupby("sex"):
        at, colour = part["x"] + _APART[sex], SEX_COLOURS[sex]
        estimate, lower, upper = drawable(100 * part[["estimate", "lower", "upper"]]).T
        label = SEX_NAMES[sex].capitalize()
        axes.plot(at, estimate, SEX_MARKERS[sex], color=colour, markersize=5, label=label)
        if np.isfinite(upper).any():
            axes.vlines(at, lower, upper, color=colour, alpha=0.35, linewidth=3)
            axes.add_artist(key_patch("Interval", colour, 0.35))
    draw_level(axes, level)
    axes.set(xlabel="Year", ylabel=name, xlim=(x.min() - 3, x.max() + 3))
