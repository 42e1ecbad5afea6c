"""A projection's report, which sets its scenarios side by side."""

from __future__ import annotations

from typing import TYPE_CHECKING

import pandas as pd

from .._dates import day_in_words
from ._by_age import by_age
from ._cells import MEASURES, Cell, people, with_months
from ._opening import basis
from ._rendering import drawn, render
from .charts import ages_chart, paths_chart
from .drawing import SEX_NAMES, percent

if TYPE_CHECKING:
    from ..projection import Projection

_SHOWN = (
    ("population", "both"),
    ("total_fertility", "female"),
    ("life_expectancy", "female"),
    ("life_expectancy", "male"),
    ("net_migrants", "both"),
    ("median_age", "both"),
    ("dependency_ratio", "both"),
)
_MOST_COLUMNS, _PAST_YEARS, _EVERY_YEAR_FOR = 4, 30, 12


def render_projection(projection: Projection, *, atlas: str | None = None) -> str:
    """One page, as `render_report` gives for a fit."""
    summary, fit, years = projection.summary, projection.fit, projection.years.tolist()
    indicators, groups = (
        dict(list(projection.tables[name].groupby("scenario", sort=False)))
        for name in ("indicators", "age_groups")
    )
    first, level = projection.scenarios[0], summary["level"]
    totals = _rows(indicators[first], "population", "both")
    past = fit.tables["indicators"].query(f"year >= {years[0] - _PAST_YEARS}")
    caption = (
        f"The band is that of the first scenario, {first}. Lines coincide where scenarios agree."
    )
    choices = {
        f"{year}, {name}" if len(groups) > 1 else str(year): (
            rows[rows["year"] == year],
            indicators[name].query("indicator == 'population' and year == @year"),
        )
        for name, rows in groups.items()
        for year in years
        if year % 5 == 0 or year == years[-1] or year < years[0] + _EVERY_YEAR_FOR
    }
    return render(
        "projection.html",
        title=f"{summary['name']}, projected to {years[-1]}",
        atlas=atlas,
        summary=summary,
        level=percent(level),
        first=first,
        start=Cell.of(totals[years[0]], people),
        end=Cell.of(totals[years[-1]], people),
        start_day=day_in_words(years[0] + summary["reference"]),
        end_day=day_in_words(years[-1] + summary["reference"]),
        basis=basis(fit, years[0], "That figure"),
        said=list(map(with_months, summary["warnings"])),
        measures=dict(_measure(indicators, *key) for key in _SHOWN),
        charts=[
            drawn(paths_chart(indicators, caption, banded=1, past=past), "indicators", level),
            drawn(ages_chart(groups, years[-1], banded=1), "age_groups", level),
        ],
        ages=by_age(
            choices,
            next(name for name in choices if name.startswith(str(years[-1]))),
            summary["reference"],
        ),
        citations=fit.inputs.settings.citations,
    )


def projection_headline(projection: Projection) -> str:
    """Each scenario's last population."""
    rows = projection.tables["indicators"].query("indicator == 'population' and sex == 'both'")
    cells = {row["scenario"]: Cell.of(row, people) for row in rows.to_dict("records")}
    said = (f"{name} {cell.estimate} ({cell.interval})" for name, cell in cells.items())
    return f"In {projection.years[-1]}, {'; '.join(said)}."


def _rows(indicators: pd.DataFrame, name: str, sex: str) -> dict[int, dict]:
    rows = indicators[(indicators["indicator"] == name) & (indicators["sex"] == sex)]
    return rows.set_index("year").to_dict("index")


def _measure(
    indicators: dict[str, pd.DataFrame], name: str, sex: str
) -> tuple[str, tuple[list[int], dict[str, list[Cell]]]]:
    label, form = MEASURES[name]
    rows = {scenario: _rows(table, name, sex) for scenario, table in indicators.items()}
    first, *later = next(iter(rows.values()))
    for every in (1, 5, 10, 25, 50):
        if len(years := [year for year in later[:-1] if year % every == 0]) < _MOST_COLUMNS:
            break
    years = [first, *years, *later[-1:]]
    heading = f"{label}, {SEX_NAMES[sex]}" if name == "life_expectancy" else label
    return heading, (
        years,
        {key: [Cell.of(own[year], form) for year in years] for key, own in rows.items()},
    )
