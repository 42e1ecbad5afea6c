"""The report of two fits or projections side by side."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

import pandas as pd

from .._dates import year_to_show
from ._cells import MEASURES, Cell, people, with_minus, with_months
from ._rendering import drawn, render
from .charts import ages_chart, paths_chart
from .drawing import SEX_NAMES, spread

if TYPE_CHECKING:
    from ..publication import Comparison

_SIDES = ("first", "second")
_SHOWN = ("population", "total_fertility", "life_expectancy")
_DESCRIBED = {
    "place": "Place",
    "result": "Result",
    "model": "Model",
    "years": "Years",
    "censuses": "Censuses",
    "other_data": "Other data",
    "sources": "Sources",
}
_YEARS = 5


def render_comparison(comparison: Comparison, *, atlas: str | None = None) -> str:
    """One page, as `render_report` gives for a fit."""
    summary = comparison.summary
    sides = [summary[side] for side in _SIDES]
    return render(
        "comparison.html",
        title=f"{summary['name']}: {sides[0]['name']} against {sides[1]['name']}",
        atlas=atlas,
        summary=summary,
        headline=comparison_headline(comparison),
        said=[
            f"{side['name']}: {with_months(each)}" for side in sides for each in side["warnings"]
        ],
        described=[
            (label, *(_in_words(side[key]) for side in sides)) for key, label in _DESCRIBED.items()
        ],
        pairs=[_pair(comparison, name) for name in summary["pairs"]],
    )


def comparison_headline(comparison: Comparison) -> str:
    """The two totals of this year, or of the last if both are projections."""
    summary, name = comparison.summary, next(iter(comparison.summary["pairs"]))
    rows = _of_pair(comparison.tables["indicators"], name).query("indicator == 'population'")
    row = rows[rows["year"] == _telling_year(comparison, rows)].iloc[-1]
    one, other = (f"{people(row[side])} in {summary[side]['name']}" for side in _SIDES)
    gap = with_minus(f"{row['difference']:+z,.0f} ({row['percent']:+z.1f}%)")
    scenario = f", in the scenario {name}," if name else ""
    return f"The population of {row['year']}{scenario} is {one} and {other}, a difference of {gap}."


def _telling_year(comparison: Comparison, rows: pd.DataFrame) -> int:
    years = sorted(set(rows["year"].tolist()))
    are_projections = all(comparison.summary[side]["result"] == "projection" for side in _SIDES)
    return years[-1] if are_projections else year_to_show(years)


def _of_pair(rows: pd.DataFrame, name: str) -> pd.DataFrame:
    return rows[rows["scenario"] == name] if name else rows


def _pair(comparison: Comparison, name: str) -> dict[str, Any]:
    summary = comparison.summary
    indicators, groups = (
        _of_pair(comparison.tables[key], name) for key in ("indicators", "age_groups")
    )

    def by_side(rows: pd.DataFrame) -> dict[str, pd.DataFrame]:
        return {summary[side]["name"]: rows.assign(**_of_side(rows, side)) for side in _SIDES}

    level, year = summary["first"]["level"], _telling_year(comparison, indicators)
    caption = "Where only one line is seen, they agree."
    charts = {"indicators": paths_chart(by_side(indicators), caption, banded=2)}
    charts |= {"age_groups": ages_chart(by_side(groups), year, banded=2)} if len(groups) else {}
    scenarios = " against ".join(dict.fromkeys(filter(None, summary["pairs"][name])))
    return {
        "heading": f"Scenario {scenarios}" if scenarios else "Side by side",
        "measures": dict(_measures(indicators, year)),
        "charts": [drawn(chart, table, level) for table, chart in charts.items()],
    }


def _measures(indicators: pd.DataFrame, year: int) -> Iterator[tuple[str, dict[str, list[Cell]]]]:
    for name in _SHOWN:
        (label, form), own = MEASURES[name], indicators[indicators["indicator"] == name]
        for sex, rows in own.groupby("sex"):
            if sex != "both" and "both" in set(own["sex"]):
                continue
            years = {*spread(rows["year"][rows["year"] % 5 == 0], _YEARS), rows["year"].max(), year}
            cells = {}
            for row in rows[rows["year"].isin(years)].to_dict("records"):
                sign = "+" * (row["difference"] > 0)
                share = f"{row['percent']:+z.1f}%" if math.isfinite(row["percent"]) else ""
                gap = Cell(with_minus(sign + form(row["difference"])), with_minus(share))
                cells[str(row["year"])] = [
                    *(Cell.of(_of_side(row, side), form) for side in _SIDES),
                    gap,
                ]
            yield (label if name == "total_fertility" else f"{label}, {SEX_NAMES[sex]}"), cells


def _of_side(rows: Any, side: str) -> Mapping[str, Any]:
    return {"estimate": rows[side], "lower": rows[f"{side}_lower"], "upper": rows[f"{side}_upper"]}


def _in_words(value: str | list[str]) -> str:
    return (
        value if isinstance(value, str) else "; ".join(each.rstrip(".") for each in value) or "None"
    )
