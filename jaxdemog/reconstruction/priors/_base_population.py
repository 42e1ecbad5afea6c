"""The prior population at the start, on the model's age groups."""

import itertools

import numpy as np
import pandas as pd

from ..._errors import InputError
from ...demography import graduate
from ..specification import Grid, age_ends, files, in_age_order, place, span

_LEAST_COUNT = 0.01
_LONGEST_INTERPOLATION = 10


def prior_base_population(
    rows: pd.DataFrame, grid: Grid, stationary: np.ndarray, notes: list[str]
) -> np.ndarray:
    """`[sexes, G]`, all above zero.

    Args:
        rows: The table, for one year or several.
        grid: Gives the year, ages and sexes.
        stationary: `[sexes, open_age + 1]`, the prior's stationary population at single ages. It
            divides an open group among ages, and a table of both sexes between them.
        notes: Gains how the table was adapted.
    """
    singles = sum(
        weight * _by_sex(of_year, grid, stationary, notes)
        for of_year, weight in _years(rows, grid, notes)
    )
    counts = np.add.reduceat(singles, grid.age_start, axis=-1)
    if not (counts.sum(axis=-1) > 0).all():
        raise InputError(f"{files(rows)}: the base population of a sex is zero at every age.")
    if (counts < _LEAST_COUNT).any():
        notes.append(f"Base population counts of zero are raised to {_LEAST_COUNT}, to have a log.")
    return np.maximum(counts, _LEAST_COUNT)


def on_reference_day(rows: pd.DataFrame, grid: Grid, notes: list[str]) -> pd.DataFrame:
    """Populations of the turn of the year, moved to the day to which the model's refer."""
    if "dated" not in rows:
        return rows
    cells = ["sex", "age_start", "age_end"]
    whole = rows[~rows["dated"]].drop(columns="dated")
    dated = {year: part.drop(columns="dated") for year, part in rows[rows["dated"]].groupby("year")}
    moved = {}
    for (start, earlier), (end, later) in itertools.pairwise(dated.items()):
        same_cells = (
            earlier[cells].reset_index(drop=True).equals(later[cells].reset_index(drop=True))
        )
        if same_cells and end - start <= _LONGEST_INTERPOLATION:
            year = np.ceil(start - grid.reference)
            weight = (year + grid.reference - start) / (end - start)
            counts = (1 - weight) * earlier["count"] + weight * later["count"].to_numpy()
            moved[start] = earlier.assign(year=year, count=counts)
    if moved:
        notes.append("The base populations are interpolated from their dates to the model's.")
    # The last of a series has served its turn. Any other without a neighbour stands as it is.
    for year in list(dated)[: -1 if moved else None]:
        if year not in moved:
            moved[year] = dated[year].assign(year=np.round(year, 2))
            if round(year) == grid.first_year and grid.reference:
                notes.append(
                    f"The base population of {year:.7g} is used as it is for a later day. "
                    "Set reference = 0 to start the model on 1 January."
                )
    kept = [part for part in moved.values() if part["year"].iloc[0] not in set(whole["year"])]
    return pd.concat([whole, *kept], ignore_index=True)


def _years(rows: pd.DataFrame, grid: Grid, notes: list[str]) -> list[tuple[pd.DataFrame, float]]:
    """The rows of the first year, or of the years on either side with their weights."""
    if rows["year"].isna().any():
        return [(rows[rows["year"].isna()], 1.0)]
    years = np.unique(rows["year"])
    offsets = grid.step * grid.position(years, years % 1 != 0)
    in_first_year = np.floor(years) == grid.first_year
    if in_first_year.any():
        nearest = years[np.where(in_first_year, np.abs(offsets), np.inf).argmin()]
        return [(rows[rows["year"] == nearest], 1.0)]
    after = int(np.searchsorted(offsets, 0))
    if not 0 < after < len(years) or years[after] - years[after - 1] > _LONGEST_INTERPOLATION:
        raise InputError(
            f"{files(rows)}: there is no base population for first_year, {grid.first_year}. The "
            f"nearest year in the table is {years[np.abs(offsets).argmin()]:g}."
        )
    earlier, later = years[after - 1 : after + 1]
    weight = offsets[after] / (offsets[after] - offsets[after - 1])
    notes.append(f"The base population is interpolated between {earlier:g} and {later:g}.")
    return [(rows[rows["year"] == earlier], weight), (rows[rows["year"] == later], 1 - weight)]


def _by_sex(rows: pd.DataFrame, grid: Grid, stationary: np.ndarray, notes: list[str]) -> np.ndarray:
    given = set(rows["sex"])
    missing = [sex for sex in grid.sexes if sex not in given]
    if not missing:
        return np.array(
            [
                _single_ages(rows[rows["sex"] == sex], grid, of_sex, notes)
                for sex, of_sex in zip(grid.sexes, stationary, strict=True)
            ]
        )
    if "both" not in given or len(grid.sexes) == 1:
        raise InputError(f"{files(rows)}: the base population has no rows for {missing[0]}s.")
    notes.append("The base population is divided between the sexes as in the prior life table.")
    total = stationary.sum(axis=0)
    return stationary / total * _single_ages(rows[rows["sex"] == "both"], grid, total, notes)


def _single_ages(
    rows: pd.DataFrame, grid: Grid, stationary: np.ndarray, notes: list[str]
) -> np.ndarray:
    """One sex's counts at ages 0 to `open_age`, of which the last is open."""
    rows = in_age_order(rows, "the base population")
    starts, ends, counts = rows["age_start"].to_numpy(), age_ends(rows), rows["count"].to_numpy()
    if starts[0] > 0 or ends[-1] <= grid.open_age or np.isinf(ends[0]):
        raise InputError(
            f"{place(rows, 0 if starts[0] else -1)}: the base population needs age groups from 0 "
            f"to an open one, and its rows cover {span(starts[0], ends[-1])}."
        )
    closed = np.isfinite(ends)
    singles = graduate(counts[closed], np.append(0, ends[closed]))
    if not np.isin(grid.age_start[grid.age_start < len(singles)], starts).all():
        notes.append("The base population's groups are split by a monotone cubic (PCHIP).")
    oldest = counts[~closed]
    if len(singles) < grid.open_age:
        notes.append(
            f"The base population aged {len(singles)}+ is spread as in the prior life table."
        )
        oldest = oldest * stationary[len(singles) :] / stationary[len(singles) :].sum()
    singles = np.append(singles, oldest)
    return np.append(singles[: grid.open_age], singles[grid.open_age :].sum())
