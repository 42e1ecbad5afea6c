"""A user's other tables among the downloaded ones. Where both have a figure, the user's wins."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..tables import read_table
from ._own import OwnTables, portable, table_kind
from ._own_censuses import MID_YEAR

RESIDUAL = "residual"
_YEARS = ["year_start", "year_end"]
# The yearly totals that would scale a user's rates back to the publisher's.
_TOTAL_OF = {"fertility": "births", "mortality": "deaths", "under5": "deaths", "thiele": "deaths"}
_SAME_SURVEY_YEARS = 1


def join_tables(ours: dict[str, Path], own: OwnTables, notes: list[str]) -> dict[str, Any]:
    """`[data]` without the censuses, from the downloaded tables and the user's, by key."""
    data: dict[str, Any] = {**ours, "migration": RESIDUAL}
    theirs = {key: pd.concat([each.rows for each in listed]) for key, listed in own.items()}
    yearly = _read("yearly", ours["yearly"]) if theirs and "yearly" in ours else None
    rates = [key for key in _TOTAL_OF if key in theirs]
    if yearly is not None and (rates or "migration" in theirs):
        data["migration"] = yearly[[*_YEARS, "net_migrants"]]
    if rates:
        notes.append(_on_migration(data["migration"] is RESIDUAL, "migration" in theirs))
    if rates and yearly is not None:
        data["yearly"] = _without_totals(yearly, {key: theirs[key] for key in rates})
    if theirs.keys() & {"under5", "thiele"}:
        del data["mortality"]
        notes.append("Your prior mortality replaces the downloaded one in every year.")

    for key, rows in theirs.items():
        sources = [each.source for each in own[key]]
        if data.get(key, RESIDUAL) is RESIDUAL:
            data[key] = sources
            if key == "migration":
                notes.append("Your table migration replaces the residual in every year.")
            continue
        downloaded = _read(key, data[key])
        if key in _REPLACED:
            kept = downloaded[~_REPLACED[key](downloaded, rows)]
            data[key] = [portable(kept), *sources] if len(kept) else sources
            if replaced := len(downloaded) - len(kept):
                notes.append(f"Your table {key} replaces {replaced} of the downloaded rows.")
        else:
            data[key] = portable((_by_cell if key == "yearly" else _spliced)(downloaded, rows))
            notes.append(
                f"Your table {key} replaces the downloaded one from {rows['year_start'].min():g} "
                f"to {rows['year_end'].max():g}, where it has figures."
            )
    return data


def _read(key: str, source: Any) -> pd.DataFrame:
    return read_table(table_kind(key), source).rows


def _on_migration(is_residual: bool, is_given: bool) -> str:
    if is_given:
        return "Your prior rates and migration need not give the UN's populations."
    if is_residual:
        return (
            "Prior migration still leads to the UN's populations, and so takes up what your rates "
            "change. To prevent that, add a table migration too."
        )
    return "Prior migration is the UN's net migrants, since a residual would undo your rates."


def _without_totals(yearly: pd.DataFrame, rates: dict[str, pd.DataFrame]) -> pd.DataFrame:
    """Only in the years of the user's rates, unless those are of another kind than ours."""
    totals = yearly.drop(columns="net_migrants")
    for key, rows in rates.items():
        covered = True
        if key in ("fertility", "mortality"):
            covered = np.any([_overlap(totals, *span) > 0 for span in _spans(_dated(rows))], axis=0)
        totals[_TOTAL_OF[key]] = totals[_TOTAL_OF[key]].mask(np.broadcast_to(covered, len(totals)))
    return portable(totals.dropna(subset=["births", "deaths"], how="all"))


def _by_cell(ours: pd.DataFrame, theirs: pd.DataFrame) -> pd.DataFrame:
    return theirs.set_index(_YEARS).combine_first(ours.set_index(_YEARS)).reset_index()


def _spliced(ours: pd.DataFrame, theirs: pd.DataFrame) -> pd.DataFrame:
    """The user's periods, and ours cut to the dates that those leave."""
    ours, theirs = _dated(ours), _dated(theirs)
    if "mx" in theirs and set(theirs["sex"]) == {"both"}:
        theirs = pd.concat(theirs.assign(sex=sex) for sex in ours["sex"].unique())
    edges = np.concatenate([[-np.inf], np.ravel(_spans(theirs)), [np.inf]])
    parts = [theirs]
    for start, end in edges.reshape(-1, 2):
        overlap = _overlap(ours, start, end)
        cut = ours.assign(**{name: ours[name].clip(start, end) for name in _YEARS})
        if "net_migrants" in cut:
            cut["net_migrants"] *= overlap / (ours["year_end"] - ours["year_start"])
        parts.append(cut[overlap > 0])
    return pd.concat(parts, ignore_index=True).sort_values("year_start", kind="stable")


def _dated(rows: pd.DataFrame) -> pd.DataFrame:
    """With periods of several whole years from 1 July, so that they can stand beside others."""
    years = rows[_YEARS]
    from_july = (years % 1 == 0).all(axis=None) and (
        years["year_end"] - years["year_start"] > 1
    ).any()
    return rows.assign(**(years + MID_YEAR * from_july))


def _spans(rows: pd.DataFrame) -> np.ndarray:
    return np.unique(rows[_YEARS].to_numpy(), axis=0)


def _overlap(rows: pd.DataFrame, start: float, end: float) -> pd.Series:
    return rows["year_end"].clip(upper=end) - rows["year_start"].clip(lower=start)


def _same_years(ours: pd.DataFrame, theirs: pd.DataFrame) -> pd.Series:
    """A series takes the place of ours throughout, or the residual would zigzag between them."""
    return ours["year"].between(theirs["year"].min() // 1, theirs["year"].max())


def _same_surveys(ours: pd.DataFrame, theirs: pd.DataFrame) -> pd.Series:
    """Two tables seldom spell a survey's name alike, so its date identifies it too."""
    our_dates, their_dates = ((t["year_end"] + t["tips_start"]).to_numpy() for t in (ours, theirs))
    near = (abs(our_dates[:, None] - their_dates) <= _SAME_SURVEY_YEARS).any(axis=1)
    return ours["survey"].isin(theirs["survey"]) | near


def _same_undercounts(ours: pd.DataFrame, theirs: pd.DataFrame) -> pd.Series:
    """A measurement replaces a measurement, and a modelled figure a modelled one."""
    our_keys, their_keys = (
        pd.MultiIndex.from_arrays([t["year"] // 1, t["method"] == "modelled"])
        for t in (ours, theirs)
    )
    return pd.Series(our_keys.isin(their_keys), ours.index)


# The tables whose rows stand alone, and which of ours the user's take the place of.
_REPLACED: dict[str, Callable[[pd.DataFrame, pd.DataFrame], pd.Series]] = {
    "base_population": _same_years,
    "sibling_probabilities": _same_surveys,
    "undercount": _same_undercounts,
}
