"""Tidy rows: naming them in messages, choosing a sex, and checking that ages leave no gap."""

import numpy as np
import pandas as pd

from ..._errors import InputError

_AGE_OF_EXTINCTION = 90


def files(rows: pd.DataFrame) -> str:
    """The files that some rows came from."""
    return ", ".join(map(str, rows["file"].unique()))


def place(rows: pd.DataFrame, index: int | np.integer = 0) -> str:
    """The file and row number of one of some rows."""
    return f"{rows['file'].iloc[index]}, row {rows['row'].iloc[index]}"


def refuse(rows: pd.DataFrame, wrong: pd.Series, cause: str) -> None:
    """Raise at the first of the rows that is `wrong`."""
    if wrong.any():
        raise InputError(f"{place(rows[wrong])}: {cause}")


def span(start: float, end: float) -> str:
    """A range that excludes its end, as people write it: 5, 5-9 or 85+."""
    if not np.isfinite(end):
        return f"{start:g}+"
    if start % 1 or end % 1:
        return f"{start:g} to {end:g}"
    return f"{start:g}" if end - start == 1 else f"{start:g}-{end - 1:g}"


def age_ends(rows: pd.DataFrame) -> np.ndarray:
    """`age_end`, with infinity for an open group."""
    return np.nan_to_num(rows["age_end"].to_numpy(dtype=np.float64), nan=np.inf)


def in_age_order(rows: pd.DataFrame, what: str, *, gaps: bool = False) -> pd.DataFrame:
    """One schedule's rows by age, once its groups are known to follow each other."""
    if not rows["age_start"].is_monotonic_increasing:
        rows = rows.sort_values("age_start")
    starts, ends = rows["age_start"].to_numpy(), age_ends(rows)
    for index in np.flatnonzero((starts % 1 != 0) | (np.floor(ends) != ends)):
        raise InputError(f"{place(rows, index)}: the ages of {what} must be whole years.")
    for index in np.flatnonzero(starts[1:] < ends[:-1]):
        raise InputError(
            f"{place(rows, index + 1)}: in {what}, ages {span(starts[index + 1], ends[index + 1])} "
            f"overlap ages {span(starts[index], ends[index])} ({place(rows, index)})."
        )
    for index in () if gaps else np.flatnonzero(starts[1:] > ends[:-1]):
        raise InputError(
            f"{place(rows, index + 1)}: there is a gap before this row; {what} has nothing for "
            f"age {span(ends[index], starts[index + 1])}."
        )
    return rows


def life_table_rows(rows: pd.DataFrame, what: str) -> pd.DataFrame:
    """One schedule of death rates by age, up to any age from 90 that nobody lived to give one."""
    rows = in_age_order(rows, what, gaps=True)
    ends = age_ends(rows)[:-1]
    gaps = np.flatnonzero((rows["age_start"].to_numpy()[1:] > ends) & (ends >= _AGE_OF_EXTINCTION))
    return in_age_order(rows.iloc[: gaps[0] + 1] if len(gaps) else rows, what)


def of_sex(rows: pd.DataFrame, sex: str, what: str, notes: list[str]) -> pd.DataFrame:
    """A table of rates' rows for one sex, or failing that for both sexes together."""
    if (rows["sex"] == sex).any():
        return rows[rows["sex"] == sex]
    if not (rows["sex"] == "both").any():
        raise InputError(f"{files(rows)}: {what} has no rows for {sex}s.")
    notes.append(f"For {sex}s, {what} is that of both sexes together.")
    return rows[rows["sex"] == "both"]
