"""The marks that all figures share: an estimate with its interval and prior, and data."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.patches import Polygon
from numpy.typing import ArrayLike

from ._style import GREY, INK, SEX_COLOURS, SEX_NAMES

VALUES = ["estimate", "lower", "upper", "prior"]
BAND_ALPHA = 0.22
DASHES = (0, (4, 2))

# A fit that failed can leave numbers on which an axis's arithmetic overflows.
_SMALLEST, _LARGEST = 1e-15, 1e15


def drawable(values: ArrayLike) -> np.ndarray:
    """Floats, with 0 for those too small for an axis and NaN for those too large."""
    numbers = np.asarray(values, dtype=np.float64)
    size = np.abs(numbers)
    return np.select([size < _SMALLEST, size < _LARGEST], [0, numbers], np.nan)


def scaled(rows: pd.DataFrame, factor: ArrayLike) -> pd.DataFrame:
    """The rows in other units."""
    return rows.assign(**{name: rows[name] * factor for name in VALUES})


def middle_ages(rows: pd.DataFrame) -> np.ndarray:
    """The middle of each age group. That of the open group is NaN, so it is not drawn."""
    return ((rows["age_start"] + rows["age_end"]) / 2).to_numpy(dtype=np.float64)


def draw_estimate(
    axes: Axes, x: ArrayLike, rows: pd.DataFrame, colour: str, label: str = "Estimate"
) -> None:
    """A line for `estimate`, a band from `lower` to `upper`, and dashes for `prior`."""
    x, estimate = drawable(x), drawable(rows["estimate"])
    marker = "o" if len(x) == 1 else ""
    axes.plot(x, estimate, color=colour, linewidth=1.8, marker=marker, label=label, zorder=3)
    draw_band(axes, x, rows, colour)
    draw_prior(axes, x, rows["prior"], colour)


def draw_by_sex(axes: Axes, x: ArrayLike, rows: pd.DataFrame) -> None:
    """`draw_estimate` for each sex among the rows."""
    for sex, index in rows.groupby("sex", sort=False).indices.items():
        name = SEX_NAMES[sex].capitalize()
        draw_estimate(axes, np.asarray(x)[index], rows.iloc[index], SEX_COLOURS[sex], name)


def draw_prior(axes: Axes, x: ArrayLike, y: ArrayLike, colour: str) -> None:
    axes.plot(drawable(x), drawable(y), color=colour, linewidth=1, linestyle=DASHES, zorder=2)
    axes.plot([], [], color=GREY, linewidth=1, linestyle=DASHES, label="Prior")


def draw_band(axes: Axes, x: np.ndarray, rows: pd.DataFrame, colour: str) -> None:
    """Limits can be vast where there are no data. They then run off the axes."""
    estimate = drawable(rows["estimate"])
    limits = np.clip(rows[["lower", "upper"]].to_numpy(dtype=np.float64).T, -_LARGEST, _LARGEST)
    known = ~np.isnan([x, estimate, *limits]).any(axis=0)
    if not known.any():
        return
    x, estimate, (lower, upper) = x[known], estimate[known], limits[:, known]
    size = np.abs(estimate).max()
    if (lower >= 0).all():
        bottom, top = estimate.min() / 5, 3 * size
    else:
        size += np.median(upper - lower)
        bottom, top = -2 * size, 2 * size
    outline = np.column_stack([np.append(x, x[::-1]), np.append(lower, upper[::-1])])
    axes.update_datalim(drawable(np.clip(outline, [-np.inf, bottom], [np.inf, top])))
    # Renderers lose their way on a corner that is millions of pixels off the page.
    floor = bottom / 100 if bottom > 0 else -100 * size
    corners = np.clip(outline, [-np.inf, floor], [np.inf, 100 * top])
    width = 6 if len(x) == 1 else 0
    axes.add_artist(Polygon(corners, color=colour, alpha=BAND_ALPHA, linewidth=width))
    axes.add_artist(key_patch("Interval", colour, BAND_ALPHA))


def draw_data(
    axes: Axes, x: ArrayLike, y: ArrayLike, label: str, *, marker: str = "o", hollow: bool = False
) -> None:
    """Observations. When there are many they are smaller, and go behind the estimate."""
    many = np.size(x) > 30
    if np.size(x):
        axes.plot(
            drawable(x),
            drawable(y),
            linestyle="",
            marker=marker,
            markersize=2.6 if many else 4.2,
            markeredgewidth=0.8,
            color=INK,
            markerfacecolor="white" if hollow else INK,
            label=label,
            zorder=2.5 if many else 3.5,
        )


def draw_level(axes: Axes, y: float) -> None:
    """A line to judge the others against."""
    axes.axhline(y, color=GREY, linewidth=0.7, zorder=1.5)


def key_patch(label: str, colour: str, alpha: float = 1) -> Polygon:
    """An entry for the key that draws nothing on the axes."""
    return Polygon(np.empty((0, 2)), color=colour, alpha=alpha, linewidth=0, label=label)
