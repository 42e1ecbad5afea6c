"""`index.html`: every country's verdict and small multiples, with links to the reports."""

import functools
import urllib.parse
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.axes import Axes

from .._templates import templates
from ..report import SEX_COLOURS, draw_indicator, inline_image, render_page
from ._job import SUCCESSES

# Rates share an axis across countries, so that they can be compared. Populations cannot.
_PANELS = {
    "population": ("Population", False),
    "total_fertility": ("Total fertility", True),
    "life_expectancy": ("Life expectancy", True),
    "45q15": ("Adult mortality, 45q15", True),
}
_SIZE = (2.9, 2.1)
_TEMPLATES = templates(__package__)


def render_index(out: Path, summary: pd.DataFrame, indicators: pd.DataFrame) -> str:
    """The page, from the batch's summary and its combined indicators."""
    panels = _panels(indicators) if len(indicators) else {}
    countries = [
        row | {"link": _link(out, row["folder"]), "panels": panels.get(row["country"], [])}
        for row in summary.to_dict("records")
    ]
    body = _TEMPLATES.get_template("index.html").render(
        fitted=[row for row in countries if row["status"] in SUCCESSES],
        failed=[row for row in countries if row["status"] not in SUCCESSES],
        converged=summary["converged"].sum(),
        colours=SEX_COLOURS,
    )
    return render_page("Population reconstructions", body)


def _link(out: Path, folder: str) -> str | None:
    report = f"{folder}/report.html"
    return urllib.parse.quote(report) if folder and (out / report).is_file() else None


def _panels(indicators: pd.DataFrame) -> dict[Any, list[tuple[str, str]]]:
    """Each country's titles and images."""
    panels: dict[Any, list[tuple[str, str]]] = {name: [] for name in set(indicators["country"])}
    for indicator, (title, shared) in _PANELS.items():
        rows = indicators[(indicators["indicator"] == indicator) & (indicators["sex"] != "both")]
        span = (rows["estimate"].min(), rows["estimate"].max()) if shared else None
        for country, own in rows.groupby("country"):
            image = inline_image(functools.partial(_draw, own, span), title, size=_SIZE)
            panels[country].append((title, image))
    return panels


def _draw(rows: pd.DataFrame, span: tuple[float, float] | None, axes: Axes) -> None:
    years = rows["year"].drop_duplicates()
    draw_indicator(axes, rows, int(years.diff().min()) if len(years) > 1 else 1)
    axes.set_xlabel("")
    axes.locator_params(nbins=4)
    if span is None:
        axes.set_ylim(bottom=0)
    else:
        axes.set_ylim(0.92 * span[0], 1.06 * span[1])
