"""Prior fertility and sex ratio at birth."""

import numpy as np
import pandas as pd

from ..._errors import InputError
from ...demography import graduate
from ..specification import (
    FERTILE_AGES,
    Grid,
    age_ends,
    files,
    in_age_order,
    interpolate,
    over_years,
    place,
    refuse,
    span,
)

DEFAULT_SRB = 1.05
_LEAST_RATE = 1e-6


def prior_fertility(rows: pd.DataFrame, grid: Grid, method: str, notes: list[str]) -> np.ndarray:
    """`[T, fertile groups]`, all above zero. A partly fertile group is pro-rated."""
    rows = _within_fertile_ages(rows, notes)
    first, end = rows["age_start"].min(), rows["age_end"].max()
    if end - first < len(FERTILE_AGES):
        notes.append(f"Prior fertility is given for ages {span(first, end)}, and held flat beyond.")

    def at_single_ages(period: pd.DataFrame, what: str) -> np.ndarray:
        period = in_age_order(period, what)
        starts, ends = period["age_start"].to_numpy(), period["age_end"].to_numpy()
        if (starts[0], ends[-1]) != (first, end):
            raise InputError(
                f"{place(period)}: there is a gap; {what} covers ages {span(starts[0], ends[-1])}, "
                f"where the table has {span(first, end)}."
            )
        rates, ages = period["rate"].to_numpy(), np.array(FERTILE_AGES)
        if method in ("linear", "constant"):
            return interpolate(starts, ends, rates, ages, method)
        if not rates.any():
            raise InputError(
                f"{place(period)}: {what} is zero at every age. If the rates are not known, give "
                "your best guess."
            )
        if method == "level":
            return interpolate(starts, ends, rates, ages, "constant")
        singles = graduate(rates * (ends - starts), np.append(starts, end))
        return singles[np.clip(ages - first, 0, len(singles) - 1).astype(int)]

    yearly = np.zeros((len(grid.single_years), grid.groups * grid.step))
    yearly[:, FERTILE_AGES] = over_years(
        rows, at_single_ages, what="prior fertility", grid=grid, method=method, notes=notes
    )
    by_group = yearly.reshape(len(yearly), grid.groups, grid.step).mean(axis=-1)
    rates = grid.period_means(by_group)[:, grid.fertile]
    if (rates < _LEAST_RATE).any():
        notes.append(f"Prior fertility rates of zero are raised to {_LEAST_RATE:f}, to have a log.")
    return np.maximum(rates, _LEAST_RATE)


def prior_srb(rows: pd.DataFrame | None, grid: Grid, method: str, notes: list[str]) -> np.ndarray:
    """`[T]`, boys born per girl."""
    if rows is None:
        notes.append(f"The sex ratio at birth is taken to be {DEFAULT_SRB}.")
        return np.full(grid.periods, DEFAULT_SRB)
    refuse(rows, ~rows["srb"].between(0.5, 2), "srb must be boys born per girl, such as 1.05.")
    yearly = over_years(
        rows,
        lambda period, _: period["srb"].to_numpy()[0],
        what="the sex ratio at birth",
        grid=grid,
        method=method,
        notes=notes,
    )
    return grid.period_means(yearly)


def _within_fertile_ages(rows: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    limits = FERTILE_AGES.start, FERTILE_AGES.stop
    clipped = rows.assign(
        age_start=rows["age_start"].clip(*limits), age_end=age_ends(rows).clip(*limits)
    )
    inside = clipped["age_end"] > clipped["age_start"]
    if not (rows["rate"][inside] > 0).any():
        raise InputError(f"{files(rows)}: there is no fertility at ages {span(*limits)}.")
    if (rows["rate"][~inside] > 0).any():
        # Groups such as "12 and under" or "55+" have their births in a year or two.
        width = (rows["age_end"] - rows["age_start"]).where(lambda width: width <= 10, 1)
        births = rows["rate"] * width
        notes.append(
            f"Fertility outside ages {span(*limits)} is left out: "
            f"{births[~inside].sum() / births.sum():.2%} of the table's total fertility."
        )
    return clipped[inside]
