"""The verdict and the headline numbers, in plain words."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

from .._dates import census_in_words, day_in_words, year_to_show
from ._cells import MEASURES, Cell, people
from ._reasons import publisher
from .charts import indicator, projected, telling_years
from .drawing import SEX_NAMES, chosen_years, percent, period_name, years_on_prior

if TYPE_CHECKING:
    from ..reconstruction import Reconstruction


class Verdict(NamedTuple):
    """`kind` is "good", "caution" or "failed". `technical` is for the appendix."""

    kind: str
    heading: str
    sentences: list[str]
    technical: list[str]


class Today(NamedTuple):
    """The population of this year, or of the fit's nearest."""

    year: int
    who: str
    day: str
    cell: Cell
    basis: str


_HEADLINES = ("population", "total_fertility", "life_expectancy", "5q0", "45q15")
_PRIOR_ONLY = (
    "The figures are the publisher's estimates, carried to single ages and years. No count of the "
    "population has checked them, and the intervals show only how far such estimates usually err."
)


def today(result: Reconstruction) -> Today:
    grid = result.inputs.grid
    year, sex = year_to_show(grid.years.tolist()), grid.sexes[0] if len(grid.sexes) == 1 else "both"
    row = indicator(result, "population", sex).set_index("year").loc[year]
    who, day = "people" if sex == "both" else SEX_NAMES[sex], day_in_words(year + grid.reference)
    return Today(year, who, day, Cell.of(row, people), basis(result, year, "This figure"))


def basis(result: Reconstruction, year: int, subject: str) -> str:
    """Which census the population of a year rests on."""
    from ..reconstruction.results import censuses_used

    if not (dates := censuses_used(result.inputs)):
        return f"{subject} rests on no census. Censuses may exist that were not used."
    is_later = year + result.inputs.grid.reference > dates[-1] + (dates[-1] % 1 == 0)
    how = "is projected from" if is_later else "draws on"
    return f"{subject} {how} the census of {census_in_words(dates[-1])}. Newer censuses may exist."


def subtitle(result: Reconstruction) -> str:
    grid = result.inputs.grid
    who = "by sex" if len(grid.sexes) > 1 else f"of {SEX_NAMES[grid.sexes[0]]}"
    return (
        f"A reconstruction of the population {who} from {grid.first_year} to {grid.years[-1]}, at "
        f"ages 0 to {grid.open_age}+, with the {result.model.title} model in {grid.step}-year "
        f"steps. The prior is the starting estimate, from {publisher(result)} population and "
        f"rates, before any census or survey is applied. {_beyond_the_data(result)}"
    ).strip()


def verdict(result: Reconstruction) -> Verdict:
    summary = result.summary
    if summary["converged"]:
        doubts = summary["warnings"] or summary["flat_hyperparameters"]
        kind, heading = "caution" if doubts else "good", "The fit converged."
    elif summary["status"] == "not_optimised":
        kind, heading = "caution", "The fit was not optimised."
    else:
        advice = (
            "The figures show where it stopped, to help find the cause. Do not quote them. The "
            "technical appendix says what to try."
        )
        return Verdict("failed", "The fit did not converge.", [advice], [summary["message"]])
    level = percent(summary["level"])
    plain, technical = {
        "full": ("", f"The {level} intervals include the uncertainty of the hyperparameters."),
        "conditional": (
            "Its limits leave out some of the uncertainty.",
            f"The {level} intervals treat the hyperparameters as known.",
        ),
        "none": ("No intervals were computed.", ""),
    }[summary["uncertainty"]]
    details = [summary["message"].removeprefix(heading).strip(), technical]
    has_choice = "laplace" in result.model.methods
    if has_choice and summary["method"] == "linearised" and "linearised" not in summary["message"]:
        details.append("It used the linearised objective, not the exact Laplace one.")
    if summary["converged"] and result.inputs.observations.census.empty:
        kind, heading, plain = "caution", "There is no census, so this is the prior.", _PRIOR_ONLY
    return Verdict(kind, heading, [plain] * bool(plain), list(filter(None, details)))


def headlines(result: Reconstruction) -> Iterator[str]:
    """How the main measures changed between the first and last years that the data inform."""
    sexes, step = result.inputs.grid.sexes, result.inputs.grid.step

    def change(name: str, sex: str) -> str:
        rows, form = indicator(result, name, sex), MEASURES[name][1]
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
    for name in _HEADLINES:
        label, form = MEASURES[name]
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
