"""`report.html`."""

from __future__ import annotations

import os
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .. import reconstruction
from .._errors import InputError
from .._templates import templates
from ..tables import check_destination, publish
from . import _listings, _missed, _opening, charts
from .drawing import Chart, chart_images, percent

if TYPE_CHECKING:
    from ..reconstruction import Reconstruction

_FILE = "report.html"
_SECTIONS: dict[str, list[Callable[[Reconstruction], Chart]]] = {
    "Population": [
        charts.totals_chart,
        charts.censuses_chart,
        charts.pyramids_chart,
        charts.projection_chart,
    ],
    "Censuses": [
        charts.coverage_chart,
        charts.exaggeration_chart,
        charts.miscount_chart,
        charts.heaping_chart,
    ],
    "Mortality": [
        charts.life_expectancy_chart,
        charts.child_mortality_chart,
        charts.adult_mortality_chart,
        charts.mortality_chart,
        charts.components_chart,
        charts.thiele_chart,
        charts.deaths_chart,
        charts.completeness_chart,
    ],
    "Fertility": [
        charts.births_chart,
        charts.birth_completeness_chart,
        charts.total_fertility_chart,
        charts.fertility_chart,
    ],
    "Migration": [
        charts.migration_by_year_chart,
        charts.migration_by_age_chart,
        charts.migration_surface_chart,
    ],
    "Diagnostics": [
        charts.census_residuals_chart,
        charts.death_residuals_chart,
        charts.recall_chart,
        charts.optimisation_chart,
    ],
}
_TEMPLATES = templates(__package__)


def render_report(result: Reconstruction) -> str:
    """A fit's report, as one page of HTML that fetches nothing and runs no script."""
    summary, verdict = result.summary, _opening.verdict(result)
    years, table = _opening.headline_table(result)
    sections = {
        name: [_drawn(chart, summary["level"]) for make in makers if (chart := make(result)).panels]
        for name, makers in _SECTIONS.items()
    }
    return _render(
        "report.html",
        title=summary["name"],
        subtitle=_opening.subtitle(result),
        summary=summary,
        step=result.inputs.grid.step,
        level=percent(summary["level"]),
        verdict=verdict,
        headlines=_opening.headlines(result),
        missed=list(_missed.sentences(result)),
        missed_basis=_missed.basis(result),
        missed_table=_missed.table(result),
        years=years,
        headline_table=table,
        used=_listings.data_used(result),
        left_out=list(_listings.data_left_out(result)),
        citations=result.inputs.settings.citations,
        files=_listings.files_read(result),
        hyperparameters=_listings.hyperparameters(result),
        are_sds=all(name.startswith("log_sd_") for name in summary["hyperparameters"]),
        number=_listings.number,
        sections={name: drawn for name, drawn in sections.items() if drawn},
    )


def write_report(
    fit: Reconstruction | str | os.PathLike[str], folder: str | os.PathLike[str] | None = None
) -> Path:
    """Write `report.html`, leave the folder's other files alone, and return its path.

    Args:
        fit: A stored fit's folder, or a result.
        folder: Where the report goes. By default, in the stored fit's folder.
    """
    if isinstance(fit, str | os.PathLike):
        folder = fit if folder is None else folder
        fit = reconstruction.Reconstruction.load(fit)
    elif folder is None:
        raise InputError("Name the folder for the report: write_report(result, folder).")
    check_destination(folder, [_FILE])
    page = render_report(fit)
    with publish(folder, keep_earlier=True) as staging:
        (staging / _FILE).write_text(page, encoding="utf-8")
    return Path(folder) / _FILE


def render_page(title: str, body: str) -> str:
    """A page in the report's frame and style.

    Args:
        title: Plain text, for the window and the first heading.
        body: HTML, which is trusted: escape users' text in it.
    """
    return _render("frame.html", title=title, body=body)


def _drawn(chart: Chart, level: float) -> dict[str, Any]:
    images, key = chart_images(chart, level)
    titles = [panel.title for panel in chart.panels]
    return chart._asdict() | {"panels": list(zip(titles, images, strict=True)), "key": key}


def _render(template: str, **values: Any) -> str:
    page = _TEMPLATES.get_template(template).render(values)
    # A file's name can hold bytes that are not text.
    return page.encode("utf-8", "backslashreplace").decode()
