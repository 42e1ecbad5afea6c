"""The page's tables of data and of hyperparameters, as rows of text."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import PureWindowsPath
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from .._dates import census_in_words
from ._cells import with_months

if TYPE_CHECKING:
    from ..reconstruction import Reconstruction

Rows = Iterator[tuple[str, ...]]

_MOST_NAMED = 12


def data_used(result: Reconstruction) -> Rows:
    """Source, which censuses or surveys, ages, and the number of rows."""
    observed = result.inputs.observations
    census = observed.census
    if "held_out" in census:
        census = census[~census["held_out"]]
    for together, rows in census.groupby(census["sex"] == "both"):
        name = "Census, sexes together" if together else "Census"
        years = ", ".join(dict.fromkeys(map(census_in_words, np.unique(rows["year"]))))
        yield name, years, _ages(rows), f"{len(rows):,}"
    for source, rows in observed.by_source():
        if "year_start" in rows:
            which = f"{rows['year_start'].min():.0f} to {rows['year_end'].max():.0f}"
            if "survey" in rows and rows["survey"].nunique() <= _MOST_NAMED:
                which = f"{_occasions(source.occasions(rows))} (covering {which})"
            yield source.title, which, _ages(rows), f"{len(rows):,}"
        elif source.name != "census":
            which = _occasions(source.occasions(rows))
            yield source.title, which, _ages(rows), f"{len(rows):,}"
    published = result.tables["residuals"].query("source == 'published_totals'")["year"]
    if len(published):
        years = ", ".join(map(census_in_words, published))
        yield (
            "The publisher's totals, at the censuses that it had seen",
            years,
            "all",
            f"{len(published)}",
        )


def data_left_out(result: Reconstruction) -> Rows:
    """Source, which censuses or surveys, the reason, and the number of rows."""
    observed = result.inputs.observations
    for (source, reason), rows in observed.left_out.groupby(["source", "reason"]):
        yield observed.title(source), ", ".join(rows["what"]), reason, f"{rows['rows'].sum():,}"


def files_read(result: Reconstruction) -> Rows:
    """The `[data]` key, its files, and how they were understood."""
    for key, table in result.inputs.tables.items():
        # A report is passed around, and its author's folders are nobody's business.
        names = (PureWindowsPath(str(file)).name for file in table.rows["file"].unique())
        yield key, ", ".join(names), " ".join(table.notes)


def hyperparameters(result: Reconstruction) -> Rows:
    """Name, meaning, estimate, standard error and gradient."""
    for name, about in result.summary["hyperparameters"].items():
        meaning = result.model.meaning_of(name, about["estimate"])
        error = number(about["std_error"], ".2f")
        if about["fixed"]:
            error = "fixed"
        elif name in result.summary["flat_hyperparameters"]:
            error = "flat"
        yield (
            name,
            meaning,
            number(about["estimate"], ".2f"),
            error,
            number(about["gradient"], ".0e"),
        )


def number(value: float | None, form: str) -> str:
    return "\N{EN DASH}" if value is None else format(value, form).replace("-", "\N{MINUS SIGN}")


def _occasions(names: pd.Series) -> str:
    return ", ".join(map(with_months, sorted(set(names))))


def _ages(rows: pd.DataFrame) -> str:
    if "age_end" not in rows:
        return "all"
    first, end = rows["age_start"].min(), rows["age_end"].max(skipna=False)
    if rows["age_end"].isna().all() and not first:
        return "all together"
    last = f"{rows['age_start'].max():g}+" if np.isnan(end) else f"{end - 1:g}"
    return f"{first:g}\N{EN DASH}{last}"
