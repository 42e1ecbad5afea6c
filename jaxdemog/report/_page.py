"""`report.html`."""

from __future__ import annotations

import os
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from .._errors import InputError
from ..tables import check_destination, publish
from . import _listings, _missed, _opening, _reasons, charts
from ._by_age import ByAge, by_age
from ._cells import with_months
from ._projection import render_projection
from ._rendering import drawn, render
from .drawing import Chart, percent

if TYPE_CHECKING:
    from ..projection import Projection
    from ..reconstruction import Reconstruction

Charts = dict[Callable[["Reconstruction"], Chart], str]
"""Each chart, and the table that has its numbers."""

_FILE, _ATLAS = "report.html", "../index.html"
_SECTIONS: dict[str, Charts] = {
    "Population": {
        charts.totals_chart: "indicators",
        charts.censuses_chart: "residuals",
        charts.pyramids_chart: "population",
        charts.projection_chart: "indicators",
    },
    "Censuses": {
        charts.coverage_chart: "census_quality",
        charts.exaggeration_chart: "census_quality",
        charts.miscount_chart: "censuses",
        charts.heaping_chart: "censuses",
    },
    "Mortality": {
        charts.life_expectancy_chart: "indicators",
        charts.child_mortality_chart: "indicators",
        charts.adult_mortality_chart: "indicators",
        charts.mortality_chart: "mortality",
        charts.components_chart: "mortality_components",
        charts.deaths_chart: "indicators",
        charts.completeness_chart: "completeness",
    },
    "Fertility": {
        charts.births_chart: "indicators",
        charts.birth_completeness_chart: "birth_completeness",
        charts.total_fertility_chart: "indicators",
        charts.fertility_chart: "fertility",
    },
    "Migration": {
        charts.migration_by_year_chart: "indicators",
        charts.migration_by_age_chart: "migration",
        charts.migration_surface_chart: "migration",
    },
}
_APPENDIX: Charts = {
    charts.thiele_chart: "thiele",
    charts.census_residuals_chart: "residuals",
    charts.death_residuals_chart: "residuals",
    charts.recall_chart: "recall",
    charts.optimisation_chart: "history",
}


def render_report(result: Reconstruction, *, atlas: str | None = None) -> str:
    """A fit's report, as one page of HTML that fetches nothing and runs no script.

    Args:
        result: The fit.
        atlas: The address of its batch's page, to link back to.
    """
    summary, verdict = result.summary, _opening.verdict(result)
    years, table = _opening.headline_table(result)
    today = None if verdict.kind == "failed" else _opening.today(result)

    def figures(makers: Charts) -> list[dict[str, Any]]:
        tables = (
            {"residuals": "censuses"}
            if "censuses" in result.tables and makers is not _APPENDIX
            else {}
        )
        made = ((make(result), tables.get(name, name)) for make, name in makers.items())
        return [drawn(chart, name, summary["level"]) for chart, name in made if chart.panels]

    sections = {name: figures(makers) for name, makers in _SECTIONS.items()}
    return render(
        "report.html",
        title=summary["name"],
        atlas=atlas,
        subtitle=_opening.subtitle(result),
        summary=summary,
        step=result.inputs.grid.step,
        level=percent(summary["level"]),
        today=today,
        verdict=verdict,
        warnings=list(map(with_months, summary["warnings"])),
        ages=today and _by_age(result, today.year),
        ages_file="age_groups.csv" if "age_groups" in result.tables else "population.csv",
        has_components="components" in result.tables,
        reasons=today and _reasons.additions(result, today.year),
        published=today and _reasons.beside_the_publisher(result),
        publisher=_reasons.publisher(result),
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
        sections={name: each for name, each in sections.items() if each},
        diagnostics=figures(_APPENDIX),
    )


def write_report(
    fit: Reconstruction | Projection | str | os.PathLike[str],
    folder: str | os.PathLike[str] | None = None,
) -> Path:
    """Write `report.html`, leave the folder's other files alone, and return its path.

    Args:
        fit: A fit or a projection, or its folder.
        folder: Where the report goes. By default, in that folder.
    """
    from ..projection import Projection
    from ..publication import open_result

    if folder is None and not isinstance(fit, str | os.PathLike):
        raise InputError("Name the folder for the report: write_report(result, folder).")
    result, path = open_result(fit), Path(fit if folder is None else folder, _FILE)  # type: ignore[arg-type]
    check_destination(path.parent, [_FILE])
    batch = path.resolve().parents[1] if len(path.resolve().parents) > 1 else path
    atlas = (
        _ATLAS if all((batch / name).is_file() for name in ("index.html", "summary.csv")) else None
    )
    page = (
        render_projection(result, atlas=atlas)
        if isinstance(result, Projection)
        else render_report(result, atlas=atlas)
    )
    with publish(path.parent, keep_earlier=True) as staging:
        (staging / _FILE).write_text(page, encoding="utf-8")
    return path


def render_page(title: str, body: str) -> str:
    """A page in the report's frame and style.

    Args:
        title: Plain text, for the window and the first heading.
        body: HTML, which is trusted: escape users' text in it.
    """
    return render("frame.html", title=title, body=body)


def render_index(title: str, countries: pd.DataFrame, has_indicators: bool) -> str:
    """A batch's list of countries, each with its `link`, `status`, `headline` and `message`."""
    rows = countries.to_dict("records")
    return render("countries.html", title=title, rows=rows, has_indicators=has_indicators)


def _by_age(result: Reconstruction, year: int) -> ByAge:
    from ..reconstruction.results import age_groups

    groups = age_groups(result.inputs, result.tables).groupby("year")
    totals = result.tables["indicators"].query("indicator == 'population'").groupby("year")
    choices = {str(key): (rows, totals.get_group(key)) for key, rows in groups}
    return by_age(choices, str(year), result.inputs.grid.reference)
