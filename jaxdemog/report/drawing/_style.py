"""Colours, names and the look of an axis. Colour-blind readers can tell the colours apart."""

from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import to_hex
from matplotlib.ticker import LogLocator, MaxNLocator, NullLocator

SEX_COLOURS = {"female": "#d55e00", "male": "#0072b2", "both": "#009e73"}
SEX_MARKERS = {"female": "o", "male": "^", "both": "s"}
SEX_NAMES = {"female": "females", "male": "males", "both": "both sexes"}
INK, GREY, SHADE = "#222222", "#6b6b6b", "#ececec"
X_STEPS: dict[str, Any] = {"nbins": 7, "steps": [1, 2, 5, 10], "integer": True}
Y_STEPS: dict[str, Any] = {"nbins": 6, "steps": [1, 2, 5, 10]}

_SUFFIXES = {"bn": 1e9, "M": 1e6, "k": 1e3}


def colours_in_order(count: int) -> list[str]:
    """From dark to light, so that the order shows without colour too."""
    return [to_hex(colour) for colour in colormaps["viridis"](np.linspace(0.05, 0.78, count))]


def style_axes(axes: Axes) -> None:
    axes.spines[["top", "right"]].set_visible(False)
    axes.spines[["left", "bottom"]].set_color(GREY)
    axes.tick_params(color=GREY, length=3, labelsize="small")
    axes.grid(axis="y", color=INK, alpha=0.1, linewidth=0.6)
    axes.xaxis.set_major_locator(MaxNLocator(**X_STEPS))
    axes.yaxis.set_major_locator(MaxNLocator(**Y_STEPS))
    axes.xaxis.set_major_formatter(lambda value, _: plain_number(value))
    axes.yaxis.set_major_formatter(lambda value, _: short_number(value))


def use_log_scale(axes: Axes) -> None:
    """Call it after drawing. An axis with nothing above zero stays as it is."""
    lowest, highest = axes.dataLim.minposy, axes.dataLim.ymax
    if not 0 < lowest < highest < np.inf:
        return
    axes.set_yscale("log")
    subs = (1, 2, 5) if highest / lowest < 300 else (1,)
    axes.yaxis.set_major_locator(LogLocator(subs=subs, numticks=9))
    axes.yaxis.set_minor_locator(NullLocator())
    axes.yaxis.set_major_formatter(lambda value, _: short_number(value))


def short_number(value: float) -> str:
    """A tick's label: 0.002, 350k or 1.2M."""
    for suffix, size in _SUFFIXES.items():
        if size <= abs(value) < 1000 * size:
            return plain_number(value / size) + suffix
    return plain_number(value)


def plain_number(value: float) -> str:
    return f"{value + 0.0:.6g}".replace("e-0", "e-").replace("-", "\N{MINUS SIGN}")
