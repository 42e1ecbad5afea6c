"""Why the estimate is what it is: what each source added, and the publisher's own figures."""

from __future__ import annotations

from typing import TYPE_CHECKING

from .._dates import census_in_words
from ._cells import Cell, whole, with_minus

if TYPE_CHECKING:
    from ..reconstruction import Reconstruction

_MOST_YEARS = 8


def publisher(result: Reconstruction) -> str:
    """Whose the priors are."""
    is_the_uns = any(each.startswith("Priors (wpp") for each in result.inputs.settings.citations)
    return "the UN's" if is_the_uns else "the publisher's"


def additions(result: Reconstruction, year: int) -> list[tuple[str, str]]:
    """From the prior to the estimate, in whole numbers that add up."""
    if "additions" not in result.tables or not result.inputs.observations.rows:
        return []
    rows = result.tables["additions"].query("year == @year and sex == 'both'")
    total = (
        result.tables["indicators"]
        .query("year == @year and sex == 'both' and indicator == 'population'")
        .iloc[0]
    )
    running = (total["prior"] + rows["people"].cumsum()).round()
    steps = running.diff().fillna(running - round(total["prior"]))
    names = {
        "recent_migration": "Recent migration, which is expected to carry on in part",
        "sibling_probabilities": "Surveys of siblings' deaths",
    }
    listed = [(f"The prior, from {publisher(result)} population and rates", whole(total["prior"]))]
    for source, date, step in zip(rows["source"], rows["census_year"], steps, strict=True):
        name = names.get(source) or result.inputs.observations.title(source)
        if step or source not in names:
            listed.append(
                (
                    name + (f" of {census_in_words(date)}" if date > 0 else ""),
                    with_minus(f"{step:+z,.0f}"),
                )
            )
    return [*listed, ("This estimate", whole(running.iloc[-1]))]


def beside_the_publisher(result: Reconstruction) -> dict[str, list[Cell]]:
    """By year, for some of those that both have."""
    from ..reconstruction.results import beside_the_published

    rows = result.tables.get("published")
    rows = beside_the_published(result.inputs, result.tables) if rows is None else rows
    rows = rows[
        rows["sex"]
        == result.tables["indicators"].query("indicator == 'population'")["sex"].iloc[-1]
    ]
    every = -(-len(rows) // _MOST_YEARS) or 1
    return {
        str(row["year"]): [
            Cell.of(row | {"rests_on_prior": False}, whole),
            Cell(whole(row["published"])),
            Cell(
                with_minus(f"{row['estimate'] - row['published']:+z,.0f}"),
                with_minus(f"{row['estimate'] / row['published'] - 1:+z.1%}"),
            ),
        ]
        for row in rows[::-every][::-1].to_dict("records")
    }
