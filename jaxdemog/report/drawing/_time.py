"""The axis of years, and the choice of years to show.

A year on the axis is the date of that year's population. A period is drawn at its middle.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from ..._errors import InputError
from ._marks import draw_by_sex, key_patch
from ._style import SHADE

if TYPE_CHECKING:
    from ...reconstruction.inputs import Grid

Years = Sequence[int] | None

_CHOSEN = 3


def draw_indicator(axes: Axes, rows: pd.DataFrame, step: int = 1) -> None:
    """Draw a quantity over the years for each sex, and shade the years that rest on the prior.

    Args:
        axes: Where to.
        rows: One indicator's rows of a fit's `indicators`, or one parameter's of `thiele`.
        step: The fit's step, in years.
    """
    is_stock = "indicator" in rows and (rows["indicator"] == "population").all()
    length = 0 if is_stock else step
    draw_by_sex(axes, rows["year"] + length / 2, rows)
    for start, end in years_on_prior(rows, length):
        axes.axvspan(start, end, color=SHADE, linewidth=0, zorder=0)
        axes.add_artist(key_patch("Rests on the prior", SHADE))
    axes.set_xlim(rows["year"].min(), rows["year"].max() + length)
    axes.set_xlabel("Year")


def years_on_prior(rows: pd.DataFrame, length: int) -> list[tuple[int, int]]:
    """The stretches before and after the data, for rows that each last `length` years."""
    start, end = rows["year"].min(), rows["year"].max() + length
    informed = rows["year"][~rows["rests_on_prior"]]
    if informed.empty:
        return [(start, end)]
    stretches = [(start, informed.min()), (informed.max() + length, end)]
    return [(first, last) for first, last in stretches if first < last]


def on_axis(grid: Grid, position: ArrayLike) -> np.ndarray:
    """The place on the axis of years of a time given in steps."""
    return grid.first_year + grid.step * np.asarray(position, dtype=np.float64)


def chosen_years(rows: pd.DataFrame, step: int, years: Years = None) -> list[int]:
    """The table's years that hold those asked for; by default, three that span the data."""
    known = np.unique(rows["year"])
    if years is None:
        informed = np.unique(rows["year"][~rows["rests_on_prior"]])
        return spread(informed if len(informed) >= _CHOSEN else known)
    first, last = int(known[0]), int(known[-1]) + step - 1
    if not len(years) or not all(first <= year <= last for year in years):
        raise InputError(f"Choose years from {first} to {last}, not {list(years)}.")
    return sorted({first + int(year - first) // step * step for year in years})


def spread(values: ArrayLike, count: int = _CHOSEN) -> list:
    """At most `count` of the distinct values, evenly from the least to the greatest."""
    distinct = np.unique(values)
    places = np.linspace(0, len(distinct) - 1, min(count, len(distinct)))
    return distinct[places.round().astype(int)].tolist()


def period_name(year: int, step: int) -> str:
    return str(year) if step == 1 else f"{year}\N{EN DASH}{year + step}"


def period_title(rows: pd.DataFrame, step: int) -> str:
    """The name of one period's rows, which says so if they lie beyond the data."""
    name = period_name(rows["year"].iloc[0], step)
    return f"{name} (rests on the prior)" if rows["rests_on_prior"].all() else name
