"""The verdict and the headline numbers, in plain words."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, NamedTuple

import pandas as pd

from .charts import indicator, projected, telling_years
from .drawing import SEX_NAMES, chosen_years, percent, period_name, years_on_prior

if TYPE_CHECKING:
    from ..reconstruction import Reconstruction


class Verdict(NamedTuple):
    """`kind` is "good", "caution" or "failed"."""

    kind: str
    heading: str
    sentences: list[str]


class Cell(NamedTuple):
    estimate: str
    interval: str
    rests_on_prior: bool

    @classmethod
    def of(cls, row: pd.Series, form: Callable[[float], str]) -> Cell:
        estimate, lower, upper = (
            form(row[name]) if math.isfinite(row[name]) else ""
            for name in ("estimate", "lower", "upper")
        )
        if lower.partition(" ")[2] == upper.partition(" ")[2]:
            lower = lower.partition(" ")[0]
        interval = f"{lower} to {upper}" if lower and upper else ""
        return cls(estimate or "unknown", interval, row.get("rests_on_prior", False))


def people(count: float) -> str:
    """A count to three figures: 84,300 or 2.41 million."""
    rounded = float(f"{count:.3g}")
    if abs(rounded) < 1e6:
        return f"{rounded:,.0f}"
    size, word = (1e9, "billion") if abs(rounded) >= 1e9 else (1e6, "million")
    return f"{rounded / size:#.3g}".rstrip(".") + f" {word}"


_MEASURES: dict[str, tuple[str, Callable[[float], str]]] = {
    "population": ("Population", people),
    "total_fertility": ("Children per woman", "{:.2f}".format),
    "life_expectancy": ("Life expectancy in years", "{:.1f}".format),
    "5q0": ("Dying before 5 (5q0)", "{:.1%}".format),
    "45q15": ("Dying between 15 and 60 (45q15)", "{:.1%}".format),
}


_PRIOR_ONLY = (
    "The figures are the publisher's estimates, carried to single ages and years. No count of the "
    "population has checked them, and the intervals show only how far such estimates usually err."
)


def subtitle(result: Reconstruction) -> str:
    grid = result.inputs.grid
    model = result.model.title
    who = "by sex" if len(grid.sexes) > 1 else f"of {SEX_NAMES[grid.sexes[0]]}"
    return (
        f"A reconstruction of the population {who} from {grid.first_year} to {grid.years[-1]}, at "
        f"ages 0 to {grid.open_age}+, with the {model} model in {grid.step}-year steps."
    )


def verdict(result: Reconstruction) -> Verdict:
    summary = result.summary
    if summary["converged"]:
        doubts = summary["warnings"] or summary["flat_hyperparameters"]
        kind, heading = "caution" if doubts else "good", "The fit converged."
        if result.inputs.observations.census.empty:
            return Verdict("caution", "There is no census, so this is the prior.", [_PRIOR_ONLY])
    elif summary["status"] == "not_optimised":
        kind, heading = "caution", "The fit was not optimised."
    else:
        advice = "The figures show where it stopped, to help find the cause. Do not quote them."
        return Verdict("failed", "The fit did not converge.", [summary["message"], advice])
    level = percent(summary["level"])
    intervals = {
        "full": f"The {level} intervals include the uncertainty of the hyperparameters.",
        "conditional": f"The {level} intervals treat the hyperparameters as known.",
        "none": "No intervals were computed.",
    }
    sentences = [summary["message"].removeprefix(heading).strip()]
    has_choice = "laplace" in result.model.methods
    if has_choice and summary["method"] == "linearised" and "linearised" not in summary["message"]:
        sentences.append("It used the linearised objective, not the exact Laplace one.")
    sentences += [intervals[summary["uncertainty"]], _beyond_the_data(result)]
    return Verdict(kind, heading, list(filter(None, sentences)))


def headlines(result: Reconstruction) -> Iterator[str]:
    """How the main measures changed between the first and last years that the data inform."""
    sexes, step = result.inputs.grid.sexes, result.inputs.grid.step

    def change(name: str, sex: str) -> str:
        rows, form = indicator(result, name, sex), _MEASURES[name][1]
        years = chosen_years(rows, step)
        ends = []
        for _, row in rows[rows["year"].isin([years[0], years[-1]])].iterrows():
            cell, when = (
                Cell.of(row, form),
                period_name(row["year"], 1 if name == "population" else step),
            )
            ends.append(
                f"{cell.estimate}{f' ({cell.interval})' if cell.interval else ''} in {when}"
            )
        return " and ".join(ends)

    if len(sexes) > 1:
        yield f"The population was {change('population', 'both')}."
    else:
        yield f"The {sexes[0]} population was {change('population', sexes[0])}."
    if "projection" in result.model.figures and len(ahead := projected(result)) > 1:
        cell, year = Cell.of(ahead.iloc[-1], people), ahead["year"].iloc[-1]
        interval = f" ({cell.interval})" if cell.interval else ""
        yield f"Projected beyond the last census, it is {cell.estimate}{interval} in {year}."
    yield f"The number of children per woman was {change('total_fertility', 'female')}."
    for sex in sexes:
        yield f"{sex.capitalize()} life expectancy, in years, was {change('life_expectancy', sex)}."


def headline_table(result: Reconstruction) -> tuple[list[int], dict[str, list[Cell]]]:
    """Some years, and each measure's cells for them."""
    grid = result.inputs.grid
    years = sorted({grid.first_year, *telling_years(result), int(grid.years[-2])})
    table = {}
    for name, (label, form) in _MEASURES.items():
        rows = indicator(result, name, *grid.sexes, "both")
        for sex, part in rows[rows["year"].isin(years)].groupby("sex"):
            heading = label if name == "total_fertility" else f"{label}, {SEX_NAMES[sex]}"
            table[heading] = [Cell.of(row, form) for _, row in part.iterrows()]
    return years, table


def _beyond_the_data(result: Reconstruction) -> str:
    grid = result.inputs.grid
    stretches = years_on_prior(indicator(result, "total_fertility"), grid.step)
    if not stretches:
        return ""
    years = " and ".join(f"from {start} to {end}" for start, end in stretches)
    if result.model.separates_errors:
        return (
            f"The years {years} lie outside the span of the observations, and are shaded grey. "
            "There the cohorts are carried along mostly by the prior's rates."
        )
    return (
        f"The years {years} lie outside the span of the observations. Their estimates rest mainly "
        "on the prior, and are shaded grey."
    )
