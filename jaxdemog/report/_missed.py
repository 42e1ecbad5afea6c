"""How much each census missed, in plain words and as a table. Only the cohort model knows."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

import pandas as pd

from .._dates import census_in_words
from ._cells import Cell, people
from .charts import quality
from .drawing import SEX_NAMES, percent

if TYPE_CHECKING:
    from ..reconstruction import Reconstruction

# Less than this rounds to nothing.
_LEAST = 0.0005
_NOTHING = Cell("\N{EN DASH}", "", rests_on_prior=False)


def sentences(result: Reconstruction) -> Iterator[str]:
    """One for each census."""
    for row in _whole(result, "coverage").itertuples():
        who = "the population" if row.sex == "both" else f"the {SEX_NAMES[row.sex]}"
        ages = _ages(_counts(result, row.year))
        found = f"missed about {1 - row.estimate:.1%} of {who}{ages}"
        if row.estimate > 1 + _LEAST:
            found = f"counted about {row.estimate - 1:.1%} more than {who}{ages}"
        elif row.estimate > 1 - _LEAST:
            found = f"counted about the whole of {who}{ages}"
        if math.isfinite(row.upper):
            level = percent(result.summary["level"])
            found += f" ({level} interval: {_interval(row.lower, row.upper)})"
        yield f"The census of {int(row.year)} {found}."


def basis(result: Reconstruction) -> str:
    """What fixes the level of those figures."""
    if "undercount" in result.inputs.observations.rows:
        return "The measured undercounts set the level of these figures."
    usual = result.inputs.settings.model.usual_undercount
    expected = f"the assumption that a census usually misses {percent(round(usual, 6))}"
    census = result.inputs.observations.census
    if (census.get("usual_undercount", pd.Series(usual)) != usual).any():
        expected = "the modelled undercount that the table undercount gives for each"
    return (
        "Comparing censuses shows which missed more than the others, but not what they all missed. "
        f"That level rests on the priors, and on {expected}. "
        "A post-enumeration survey, given as the table undercount, would narrow it."
    )


def table(result: Reconstruction) -> tuple[list[str], dict[str, list[Cell]]]:
    """Headings, and each census's cells. A fault that no census can show has no column."""
    faults = {
        "Whipple's index": ("whipple", "{:.0f}".format),
        "Excess at ages 70+": ("exaggeration", lambda ratio: _signed(f"{ratio - 1:+.0%}")),
    }
    found = {
        heading: (rows.set_index("year"), form)
        for heading, (name, form) in faults.items()
        if len(rows := _whole(result, name))
    }
    cells = {}
    for row in _whole(result, "coverage").itertuples():
        counts = _counts(result, row.year)
        counted = counts["counted"].sum()
        true = counted / pd.Series(
            {"estimate": row.estimate, "lower": row.upper, "upper": row.lower}
        )
        held_out = counts.get("held_out", pd.Series(False)).any()
        cells[census_in_words(row.year) + " (held out)" * bool(held_out)] = [
            Cell(people(counted), "", rests_on_prior=False),
            Cell.of(true, people),
            *(
                Cell.of(rows.loc[row.year], form) if row.year in rows.index else _NOTHING
                for rows, form in found.values()
            ),
        ]
    return ["Counted", "Estimated", *found], cells


def _whole(result: Reconstruction, indicator: str) -> pd.DataFrame:
    """A row for each census: that of both sexes, which comes last, if it has one."""
    return quality(result, indicator).drop_duplicates("year", keep="last")


def _counts(result: Reconstruction, year: float) -> pd.DataFrame:
    """The rows of the census that starts in `year`."""
    rows, starts = result.tables["censuses"], quality(result, "coverage")["year"]
    end = min(starts[starts > year], default=math.inf)
    return rows[rows["year"].between(year, end, inclusive="left")]


def _ages(counts: pd.DataFrame) -> str:
    first, end = counts["age_start"].min(), counts["age_end"].max(skipna=False)
    if math.isnan(end):
        return f" aged {first:g} and over" if first else ""
    return f" aged {first:g} to {end - 1:g}"


def _interval(lower: float, upper: float) -> str:
    """In the terms of its sentence, unless it reaches from too few to too many."""
    if lower < 1 < upper:
        return f"from {1 - lower:.1%} missed to {upper - 1:.1%} too many"
    return " to ".join(f"{gap:.1%}" for gap in sorted([abs(lower - 1), abs(upper - 1)]))


def _signed(text: str) -> str:
    return text.replace("-0%", "0%").replace("+0%", "0%").replace("-", "\N{MINUS SIGN}")
