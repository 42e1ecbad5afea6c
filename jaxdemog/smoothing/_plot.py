"""A picture of the data, the fit and its limits."""

import io
import math
import os
import warnings
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from jaxdemog._errors import InputError
from jaxdemog.smoothing.request._curves import Curves
from jaxdemog.tables import write_file

_FORMATS = ("png", "svg", "pdf")
_MOST_PANELS = 12
_FIT, _DATA = "#0b6aa2", "#555555"
_QUANTITIES = {
    "migration": "One-year probability of moving",
    "fertility": "Births per woman-year",
    "mortality": "Deaths per person-year",
}


def save_plot(
    table: pd.DataFrame, observed: Sequence[Curves], by: str | None, path: str | os.PathLike[str]
) -> None:
    """Write a panel for each of the first curves."""
    extension = Path(path).suffix.lower().removeprefix(".")
    if extension not in _FORMATS:
        raise InputError(f"{path}: a plot's name must end in .png, .svg or .pdf.")
    labels = [None] if by is None else table[by].unique().tolist()
    shown = labels[:_MOST_PANELS]
    columns = min(3, math.ceil(math.sqrt(len(shown))))
    rows = math.ceil(len(shown) / columns)
    figure = Figure(figsize=(4 + 3 * columns, 1.8 + 2.4 * rows), layout="constrained")
    for index, label in enumerate(shown):
        axes = figure.add_subplot(rows, columns, index + 1)
        name = None if by is None else str(label)
        curves = next(part for part in observed if name in part.labels)
        _draw_data(axes, curves, curves.labels.index(name))
        _draw_fit(axes, table if by is None else table[table[by] == label], curves.rows.kind)
        if by is not None:
            axes.set_title(str(label), parse_math=False, loc="left", fontsize="medium")
    figure.axes[0].legend(frameon=False)
    figure.supxlabel("Age", fontsize="medium")
    figure.supylabel(_QUANTITIES[observed[0].rows.kind], fontsize="medium")
    if len(labels) > len(shown):
        figure.suptitle(f"The first {len(shown)} of {len(labels):,} curves")
    picture = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(picture, format=extension, dpi=120)
    write_file(path, picture.getvalue())


def _draw_data(axes: Axes, curves: Curves, index: int) -> None:
    """Each row at its middle age, with a bar over its ages unless rows overlap."""
    rows, values = curves.rows, curves.values[index]
    if rows.kind == "migration":
        values = 1 - (1 - values) ** (1 / rows.years)
    name = "Data, per year" if (rows.years > 1).any() else "Data"
    axes.plot((rows.start + rows.end - 1) / 2, values, "o", color=_DATA, markersize=2.5, label=name)
    if rows.wide and (rows.start[1:] >= rows.end[:-1]).all():
        axes.hlines(values, rows.start - 0.5, rows.end - 0.5, color=_DATA, linewidth=0.8)


def _draw_fit(axes: Axes, fit: pd.DataFrame, kind: str) -> None:
    axes.plot(fit["age"], fit["value"], color=_FIT, label="Fit")
    axes.spines[["top", "right"]].set_visible(False)
    if kind == "mortality" and (fit["value"] > 0).any():
        axes.set_yscale("log", nonpositive="mask")
    # Limits can be vast where there are no data, so they stretch the scale only a little.
    bottom, top = axes.get_ylim()
    if "lower" in fit and np.isfinite(fit["lower"]).any():
        top = max(top, min(1.02 * fit["upper"].max(), 1.25 * top))
        lower, upper = (fit[name].clip(bottom, top) for name in ("lower", "upper"))
        axes.fill_between(fit["age"], lower, upper, color=_FIT, alpha=0.2, lw=0, label="Limits")
    axes.set_ylim(bottom, top)
