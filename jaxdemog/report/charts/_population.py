"""Population by age: against each census, and as pyramids."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from ..._errors import InputError
from ..drawing import (
    INK,
    SEX_COLOURS,
    SEX_NAMES,
    Chart,
    Panel,
    Years,
    chosen_years,
    draw_by_sex,
    draw_data,
    draw_prior,
    drawable,
    key_patch,
    middle_ages,
    period_title,
    scaled,
    short_number,
    spread,
)
from ._observed import censuses_as_read

if TYPE_CHECKING:
    from ...reconstruction import Reconstruction

_MOST_CENSUSES = 12
_PER_AGE = "People per year of age"
_SIDES = {"male": -1, "female": 1}


def census_residuals(result: Reconstruction) -> pd.DataFrame:
    """The census rows of the table of residuals, with their `position` in time."""
    rows = result.tables["residuals"]
    rows = rows[rows["source"] == "census"]
    return rows.assign(position=result.inputs.observations.census["position"].to_numpy())


def censuses_chart(result: Reconstruction, years: Years = None) -> Chart:
    used, read = census_residuals(result), censuses_as_read(result.inputs)
    if "censuses" in result.tables:  # There the line is the truth, not what a census should count.
        true = result.tables["censuses"][["estimate", "lower", "upper"]].to_numpy()
        used[["fitted", "lower", "upper"]] = true
    caption = (
        "Counts are divided by the width of their age group, and the open group is not drawn. The "
        "line is the estimate at the census's date and in its groups. Spikes at round ages are age "
        "heaping, which the line should not follow."
    )
    held = sorted(set(used["year"].astype(int)))
    if years is None:
        years = spread(held, _MOST_CENSUSES)
        if len(years) < len(held):
            caption += f" Of {len(held)} censuses, {len(years)} are shown."
    elif not len(years) or not set(years) <= set(held):
        raise InputError(f"Choose among the censuses of {held}, not {list(years)}.")
    shown = used[used["year"].astype(int).isin(years)]
    shown = shown[shown["age_end"].notna().groupby(shown["position"]).transform("any")]
    panels = [
        Panel(
            f"Census of {int(rows['year'].iloc[0])}, {SEX_NAMES[sex]}",
            partial(
                _draw_census, result, rows, read[(read["position"] == at) & (read["sex"] == sex)]
            ),
        )
        for (at, sex), rows in shown.groupby(["position", "sex"])
    ]
    return Chart("Population by age against each census", caption, panels)


def pyramids_chart(result: Reconstruction, years: Years = None) -> Chart:
    grid, population = result.inputs.grid, result.tables["population"]
    censuses = censuses_as_read(result.inputs)
    if years is None:
        steps = spread(censuses["position"].round().astype(int))
        if len(steps) < 3:
            steps = spread([0, *steps[-1:], grid.periods])
        years = grid.years[steps].tolist()

    def draw(rows: pd.DataFrame, axes: Axes) -> None:
        years_apart = censuses["position"] * grid.step + grid.first_year - rows["year"].iloc[0]
        counted = censuses[(years_apart.abs() <= 0.5) & (censuses["age_end"] <= grid.open_age)]
        _draw_pyramid(axes, scaled(rows, 1 / grid.step), counted)

    chosen = population[population["year"].isin(chosen_years(population, grid.step, years))]
    panels = [
        Panel(period_title(rows, 1), partial(draw, rows))
        for _, rows in chosen[chosen["age_end"].notna()].groupby("year")
    ]
    caption = (
        f"The estimated population below age {grid.open_age}, on one scale. The dashed outline is "
        "the projection of the priors alone. A census by sex is drawn if it is within half a year."
    )
    return Chart("Population pyramids", caption, panels, columns=3, shared="x")


def _draw_census(
    result: Reconstruction, used: pd.DataFrame, read: pd.DataFrame, axes: Axes
) -> None:
    first, last = used["age_start"].min(), used["age_end"].fillna(np.inf).max()
    unused = read[(read["age_end"] <= first) | (read["age_start"] >= last)]
    unused = unused[unused["age_end"] <= result.inputs.grid.open_age]
    rows = used.rename(columns={"fitted": "estimate", "observed": "count"}).assign(used=True)
    if len(unused):
        rows = pd.concat([rows, _with_estimates(result, unused).assign(used=False)])
    rows = rows.sort_values("age_start")
    width = rows["age_end"] - rows["age_start"]
    ages, counts = middle_ages(rows), (rows["count"] / width).to_numpy()
    draw_by_sex(axes, ages, scaled(rows, 1 / width.to_numpy()))
    is_used = rows["used"].to_numpy()
    draw_data(axes, ages[is_used], counts[is_used], "Census")
    draw_data(axes, ages[~is_used], counts[~is_used], "Census, not used", hollow=True)
    axes.set(xlabel="Age", ylabel=_PER_AGE)
    axes.set_xlim(left=0)
    axes.set_ylim(bottom=min(0, axes.dataLim.ymin))


def _with_estimates(result: Reconstruction, rows: pd.DataFrame) -> pd.DataFrame:
    """Rows of one census and sex that the fit did not see, with the population that they cover."""
    grid, sex, position = result.inputs.grid, rows["sex"].iloc[0], rows["position"].iloc[0]
    sexes = [sex in (each, "both") for each in grid.sexes]
    shares = grid.shares(rows["age_start"], rows["age_end"])
    before = min(int(position), grid.periods - 1)

    def at_census(column: str) -> np.ndarray:
        people = drawable(result.tables["population"][column])
        people = people.reshape(-1, len(sexes), grid.groups)[before : before + 2, sexes]
        earlier, later = people.sum(axis=1) @ shares.T
        with np.errstate(invalid="ignore"):
            return earlier ** (before + 1 - position) * later ** (position - before)

    return rows.assign(estimate=at_census("estimate"), prior=at_census("prior"))


def _draw_pyramid(axes: Axes, rows: pd.DataFrame, census: pd.DataFrame) -> None:
    for sex, part in rows.groupby("sex"):
        side, colour = _SIDES[sex], SEX_COLOURS[sex]
        edges = part[["age_start", "age_end"]].to_numpy().ravel()
        estimate, lower, upper, prior = (
            side * drawable(part[name]).repeat(2)
            for name in ("estimate", "lower", "upper", "prior")
        )
        label = SEX_NAMES[sex].capitalize()
        axes.fill_betweenx(edges, estimate, color=colour, alpha=0.3, linewidth=0, label=label)
        axes.plot(estimate, edges, color=colour, linewidth=1.3, zorder=3)
        if np.isfinite(upper).any():
            axes.fill_betweenx(edges, lower, upper, color=INK, alpha=0.15, linewidth=0)
            axes.add_artist(key_patch("Interval", INK, 0.15))
        draw_prior(axes, prior[::2], middle_ages(part), INK)
        counted = census[census["sex"] == sex]
        density = counted["count"] / (counted["age_end"] - counted["age_start"])
        draw_data(axes, side * density, middle_ages(counted), "Census")
    # A vast interval runs off the axes.
    largest = np.nanmax([*np.abs(drawable(rows[["estimate", "prior"]])).ravel(), 1])
    widest = min(np.abs(axes.get_xlim()).max(), 2 * largest)
    axes.set_xlim(-widest if rows["sex"].nunique() > 1 else 0, widest)
    axes.set(xlabel=_PER_AGE, ylabel="Age", ylim=(0, rows["age_end"].max()))
    axes.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
    axes.xaxis.set_major_formatter(lambda value, _: short_number(abs(value)))
