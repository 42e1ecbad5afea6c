"""Sibling histories and registered deaths as they come, to the rows that the likelihood uses."""

import functools

import numpy as np
import pandas as pd

from ._grid import Grid
from ._left_out import LeftOut, outside_years
from ._rows import age_ends

TIPS = 15
"""Reports of 0 to 14 completed years before a survey are used."""

_CELL = ["sex", "age_start", "age_end", "year_start", "year_end"]
_RECALL = ["survey", *_CELL, "tips_start", "tips_end"]
_COLUMNS = {
    "siblings": [*_RECALL, "deaths", "person_years"],
    "sibling_probabilities": [*_RECALL, "q", "q_lower", "q_upper"],
    "deaths": [*_CELL, "deaths", "person_years"],
}
_WINDOW = ["period_start", "period_end"]
_SAME_SURVEY_YEARS = 1


def death_rows(
    tables: dict[str, pd.DataFrame], grid: Grid, left_out: LeftOut
) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    """The sibling counts, sibling probabilities and registered deaths that are used."""
    used = {key: _usable(key, tables[key], grid, left_out) for key in _COLUMNS if key in tables}
    if "siblings" in used and "sibling_probabilities" in used:
        rows = used["sibling_probabilities"]
        used["sibling_probabilities"] = left_out.drop(
            "sibling_probabilities",
            rows,
            _also_counted(rows, used["siblings"]),
            "the same survey's deaths are also given as counts",
        )
    siblings, probabilities, deaths = (
        used[key][columns + _WINDOW].reset_index(drop=True) if key in used else _empty(columns)
        for key, columns in _COLUMNS.items()
    )
    return siblings, probabilities, deaths


def _empty(columns: list[str]) -> pd.DataFrame:
    types = {name: str if name in ("survey", "sex") else float for name in columns + _WINDOW}
    return pd.DataFrame(columns=list(types)).astype(types)


def _usable(key: str, rows: pd.DataFrame, grid: Grid, left_out: LeftOut) -> pd.DataFrame:
    drop = functools.partial(left_out.drop, key)
    windowed = rows.get("windowed", True)
    rows = rows.assign(
        period_start=grid.position(rows["year_start"], windowed),
        period_end=grid.position(rows["year_end"], windowed),
        what="registered deaths" if key == "deaths" else _survey_names(rows),
        rows=1,
    )
    rows = drop(rows, rows["sex"] == "both", "deaths are used only by sex")
    if key != "deaths":
        rows = drop(rows, ~(rows["tips_end"] <= TIPS), f"tips above {TIPS - 1} are not used")
    outside = (rows["period_start"] < 0) | (rows["period_end"] > grid.periods)
    rows = drop(rows, outside, outside_years(grid))

    # A rate can be compared over the ages that the model has; a probability needs them all.
    is_probability = key == "sibling_probabilities"
    too_old = (age_ends(rows) - 1 if is_probability else rows["age_start"]) > grid.oldest_age
    rows = drop(rows, too_old, f"beyond the model's oldest age, {grid.oldest_age}")
    rows = rows.assign(age_end=np.minimum(age_ends(rows), grid.oldest_age + 1))
    if is_probability:
        loggable = (rows["q"] > 0) & (rows["q_lower"] > 0) & (rows["q_upper"] > 0)
        rows = drop(rows, ~loggable, "q and both of its limits must be above zero")
    else:
        rows = drop(rows, rows["person_years"] == 0, "no person-years")
    if key != "deaths":
        overlapping = _overlapping(rows, grid, single_tips_first=not is_probability)
        rows = drop(rows, overlapping, "overlaps another window of the same survey")
    return rows


def _survey_dates(rows: pd.DataFrame) -> pd.Series:
    return rows["year_end"] + rows["tips_start"]


def _survey_names(rows: pd.DataFrame) -> pd.Series:
    """Each row's survey; where the table names none, the year that its tips count back from."""
    years = np.floor(_survey_dates(rows) - 0.05).astype(int).astype(str)
    return rows["survey"].where(rows["survey"] != "", "survey of " + years)


def _overlapping(rows: pd.DataFrame, grid: Grid, *, single_tips_first: bool) -> np.ndarray:
    """Rows whose deaths another row of the survey reports too. The widest window of tips stays."""
    overlapping = np.zeros(len(rows), dtype=bool)
    extents = rows[["tips_start", "tips_end", "age_start", "age_end"]].to_numpy().astype(int)

    def rank(extent: tuple[int, ...]) -> tuple[bool, int, int]:
        tips, ages = extent[1] - extent[0], extent[3] - extent[2]
        return single_tips_first and tips > 1, -tips, ages

    for index in rows.groupby(["what", "sex"]).indices.values():
        taken = np.zeros((TIPS, grid.oldest_age + 1), dtype=bool)
        for extent in sorted(dict.fromkeys(map(tuple, extents[index].tolist())), key=rank):
            cells = taken[extent[0] : extent[1], extent[2] : extent[3]]
            if cells.any():
                overlapping[index] |= (extents[index] == extent).all(axis=1)
            else:
                cells[:] = True
    return overlapping


def _also_counted(probabilities: pd.DataFrame, counts: pd.DataFrame) -> np.ndarray:
    """Probabilities whose window of tips the same survey's counts reach into."""
    counted = np.zeros(len(probabilities), dtype=bool)
    dates = _survey_dates(probabilities)
    for (name, sex), survey in counts.groupby(["what", "sex"]):
        # Two tables seldom spell a survey's name alike, so its date identifies it too.
        near = (dates - _survey_dates(survey).median()).abs() <= _SAME_SURVEY_YEARS
        counted |= (
            ((probabilities["what"] == name) | near)
            & (probabilities["sex"] == sex)
            & (probabilities["tips_start"] < survey["tips_end"].max())
            & (probabilities["tips_end"] > survey["tips_start"].min())
        ).to_numpy()
    return counted
