"""The ages that the rows of a curve refer to."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from jaxdemog._errors import InputError

OLDEST_AGE = 200

# A first fertility row from age 0 that is wider than this is "x and under".
_WIDEST_FIRST_GROUP = 9


@dataclass(frozen=True)
class Rows:
    """Rows in order of age.

    Attributes:
        kind: Migration, fertility, mortality or population.
        start: The first age of each row.
        span: How many single ages the row averages over.
        years: For how many years people of each of those ages are followed; 1 unless migration.
        closed: False for an open age group, whose span or years is then that of the row before.
        grouped: Whether these are probabilities for age groups.
    """

    kind: str
    start: np.ndarray
    span: np.ndarray
    years: np.ndarray
    closed: np.ndarray
    grouped: bool = False

    @property
    def end(self) -> np.ndarray:
        """The age at which each row stops telling us anything."""
        return self.start + self.span + self.years - 1

    @property
    def wide(self) -> bool:
        """Whether any row is more than a single age."""
        return bool((self.end - self.start > 1).any())

    @property
    def abridged(self) -> bool:
        """Whether these are death rates in age groups."""
        return self.kind == "mortality" and self.wide

    @property
    def probability_years(self) -> np.ndarray | None:
        """`years`, or None if the values are not probabilities."""
        return self.years if self.kind == "migration" else None

    def covers(self, ages: np.ndarray) -> np.ndarray:
        """Whether each row covers each age."""
        return (self.start[:, None] <= ages) & (ages < self.end[:, None])


@dataclass(frozen=True)
class Grouping:
    """What the user says about age groups in a migration table.

    Attributes:
        grouped: Each row is a probability over age_end - age_start years, for the age group that
            runs to the next row. None takes a table so if there is a gap after every row.
        interval: Each row is an age group, and its value a probability over so many years.
    """

    grouped: bool | None = None
    interval: int | None = None


def interpret(
    kind: str, start: np.ndarray, end: np.ndarray, used: np.ndarray, grouping: Grouping
) -> tuple[Rows, list[str]]:
    """The used rows of a table whose open group ends at NaN, and notes on how they were read."""
    closed = ~np.isnan(end)
    _check_ages(np.concatenate([start, end[closed]]), start, end)
    widths = np.nan_to_num(end - start, nan=1).astype(int)
    start, ones, notes = start.astype(int), np.ones_like(widths), []
    if len(start) > 1 and kind != "mortality":
        widths = np.where(closed, widths, np.roll(widths, 1))
    steps = np.diff(start)
    if kind == "population" and widths[-1] == 1:
        closed[-1] = False
    elif len(start) > 2 and used[-1] and widths[-1] == 1 < widths[-2] == steps[-1]:
        if kind != "mortality":
            notes.append(f"The last row is read as age {start[-1]} alone. An age_end can widen it.")
        elif closed[-1]:
            closed[-1] = False
            notes.append(f"The last row is read as the open group, {start[-1]}+.")
    gapped = len(start) > 2 and (steps > widths[:-1]).all()
    grouped = kind == "migration" and bool(gapped if grouping.grouped is None else grouping.grouped)

    if kind == "migration" and grouping.interval:
        span, years, grouped = widths, grouping.interval * ones, True
    elif grouped:
        span, years = np.append(steps, steps[-1] if len(steps) else 1), widths
        closed = start < start[-1]
        if grouping.grouped is None:
            notes.append("Each row is read as an age group that runs to the next row.")
    elif kind == "migration":
        span, years = ones, widths
        if (widths > 1).any() and (steps == widths[:-1]).all() and grouping.grouped is None:
            notes.append(
                "Each value is read as the probability of moving between its row's two ages. "
                "If the rows are age groups, give their interval."
            )
    else:
        span, years = widths, ones
        if kind == "fertility" and start[0] == 0 and span[0] > _WIDEST_FIRST_GROUP:
            start[0], span[0] = span[0] - 1, 1
            notes.append(f"The first row is read as age {start[0]}.")
        if (steps < widths[:-1]).any() and kind != "fertility":
            what = "a population" if kind == "population" else "death rates"
            raise InputError(f"The age groups of {what} cannot overlap.")
    if not used.any():
        raise InputError("The curve has no values.")
    if not used.all():
        notes.append(f"Rows that are empty or not in use are left out: {list_ages(start[~used])}.")
    return Rows(kind, start[used], span[used], years[used], closed[used], grouped), notes


def list_ages(ages: Iterable[int]) -> str:
    """Such as "age 3" or "ages 3, 7-9"."""
    distinct = np.unique(np.fromiter(ages, int))
    runs = np.split(distinct, np.flatnonzero(np.diff(distinct) > 1) + 1)
    listed = ", ".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else f"{run[0]}" for run in runs)
    return f"age {listed}" if len(distinct) == 1 else f"ages {listed}"


def _check_ages(ages: np.ndarray, start: np.ndarray, end: np.ndarray) -> None:
    for age in ages[~((ages >= 0) & (ages <= OLDEST_AGE) & (ages % 1 == 0))]:
        raise InputError(f"Ages must be whole numbers from 0 to {OLDEST_AGE}, not {age:g}.")
    for age in start[1:][np.diff(start) == 0]:
        raise InputError(f"Two rows start at age {age:g}. To smooth several curves, use 'by'.")
    for age in start[end <= start]:
        raise InputError(f"The row that starts at age {age:g} must end at a later age.")
    for age in start[:-1][np.isnan(end[:-1])]:
        raise InputError(f"The row at age {age:g} is open, but it is not the last.")
