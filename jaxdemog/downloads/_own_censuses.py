"""A user's censuses among the downloaded ones."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..tables import TableFile, read_table
from ._own import Own, portable

MID_YEAR = 0.5  # When the UN's populations are dated, and so when the model starts.
_SAME_CENSUS_YEARS = 0.25


class Censuses(NamedTuple):
    """What a configuration says of the censuses.

    Attributes:
        sources: For `census` under `[data]`.
        dates: For `census_dates` under `[model]`.
        years: The decimal date of each.
        uses_ours: Whether any downloaded figures are among them.
    """

    sources: list[Any]
    dates: dict[int, float]
    years: list[float]
    uses_ours: bool


def join_censuses(tables: Mapping[str, Path], own: Sequence[Own], notes: list[str]) -> Censuses:
    """The user's replace the downloaded ones of the same date, whose `tables` are given by name."""
    ours, dates, years, sources, scaled_any = _named_years(tables), {}, [], [], False
    for each in own:
        parts, scaled = [], False
        for (year, dated), rows in each.rows.groupby(["year", "dated"]):
            same = _same_census(ours, year, dated)
            ours = ours.drop(same)
            years.append(year if dated else same[0] if len(same) else year + MID_YEAR)
            parts.append(rows)
            if not len(same):
                continue
            yours, replaced = f"Your census of {year:.7g}", f"the downloaded one of {same[0]:.7g}"
            if ((rows["age_start"] == 0) & rows["age_end"].isna()).all():
                parts[-1], scaled = _with_our_ages(rows, tables["census"], same[0]), True
                note = f"{yours} has no ages, so it keeps those of {replaced}, scaled to your count"
            else:
                note = f"{yours} replaces {replaced}"
            if not dated:
                dates[int(year)] = float(same[0])
            notes.append(f"{note}." if dated else f"{note}, and takes its date.")
        sources.append(portable(pd.concat(parts, ignore_index=True)) if scaled else each.source)
        scaled_any |= scaled
    if len(ours):
        where = {"year": ours.index.tolist()} if own else {}
        sources.insert(0, TableFile(file=tables["census"], where=where))
    return Censuses(sources, dates, [*ours.index, *years], bool(len(ours)) or scaled_any)


def _named_years(tables: Mapping[str, Path]) -> pd.Series:
    """By the date of each of our censuses, the year that it is known by."""
    dates = np.empty(0)
    if "census" in tables:
        dates = pd.read_csv(tables["census"], usecols=["year"])["year"].unique()
    years = pd.Series(dates // 1, dates, dtype=float)
    if "named_years" in tables:
        years.update(pd.read_csv(tables["named_years"]).set_index("year")["named_year"])
    return years


def _same_census(ours: pd.Series, year: float, dated: bool) -> np.ndarray:
    """The dates of ours that a user's census stands for, by the first rule that finds any."""
    dates = ours.index.to_numpy(dtype=np.float64)
    near, named = abs(dates - year) <= _SAME_CENSUS_YEARS, ours.to_numpy() == year // 1
    rules = (near, named) if dated else (named, dates // 1 == year)
    return next((dates[rule] for rule in rules if rule.any()), dates[:0])


def _with_our_ages(totals: pd.DataFrame, path: Path, date: float) -> pd.DataFrame:
    """Our census of that date, with the user's totals for each sex or for both."""
    rows = read_table("census", TableFile(file=path, where={"year": date})).rows
    counts, first = rows["count"].copy(), totals.iloc[0]
    for sex, total in zip(totals["sex"], totals["count"], strict=True):
        within = (rows["sex"] == sex) | (sex == "both")
        counts[within] *= total / counts[within].sum()
    basis = first["basis"] or rows["basis"]
    return rows.assign(count=counts, year=first["year"], dated=first["dated"], basis=basis)
