"""Which year, sex and age each number of a model's estimates stands for."""

from collections.abc import Collection, Iterator, Sequence
from typing import Literal, NamedTuple, Self

import numpy as np
import pandas as pd

from ...demography import group_starts
from ..specification import Grid
from ._inputs import Inputs

Scale = Literal["linear", "log", "logit", "share"]

_BY_SEX: dict[str, Scale] = {
    "life_expectancy": "log",
    "5q0": "logit",
    "35q15": "logit",
    "45q15": "logit",
}
_TOTALS: dict[str, Scale] = {"births": "log", "deaths": "log", "net_migrants": "linear"}
_OBSERVATION = [
    *("source", "survey", "year", "sex", "age_start", "age_end", "year_start", "year_end"),
    *("tips_start", "tips_end", "person_years", "observed", "observed_lower", "observed_upper"),
]


class TableRows(NamedTuple):
    """Some rows of a table.

    Attributes:
        key: The array of the estimates that fills them.
        labels: A row for each of its entries, last axis fastest.
        scale: On which its limits are symmetric.
        entries: Which entries, if not all.
    """

    table: str
    key: str
    labels: pd.DataFrame
    scale: Scale
    entries: np.ndarray | slice = np.s_[:]


class Axes(NamedTuple):
    """The labels along each axis of the estimates.

    Attributes:
        dates: The years of the populations, and whether each lies beyond the data.
        periods: Likewise of the rates.
        cohorts: The ages, after those born in the period, who are "aged" -step at its start.
    """

    dates: pd.DataFrame
    periods: pd.DataFrame
    sexes: pd.DataFrame
    ages: pd.DataFrame
    cohorts: pd.DataFrame

    @classmethod
    def of(cls, inputs: Inputs) -> Self:
        grid = inputs.grid
        return cls(
            *_times(inputs),
            pd.DataFrame({"sex": grid.sexes}),
            age_labels(grid.age_start),
            age_labels(np.append(-grid.step, grid.age_start)),
        )


def usual_layout(inputs: Inputs, keys: Collection[str]) -> Iterator[TableRows]:
    """The rows of the tables that models have in common, for estimates with these keys."""
    dates, periods, sexes, ages, cohorts = Axes.of(inputs)
    yield TableRows("population", "population", cross(dates, sexes, ages), "log")
    yield TableRows("fertility", "fertility", cross(periods, ages[inputs.grid.fertile]), "log")
    yield TableRows("migration", "migration", cross(periods, sexes, ages), "linear")
    yield TableRows("migrants", "migrants", cross(periods, sexes, ages), "linear")
    yield TableRows("deaths", "deaths", cross(periods, sexes, cohorts), "log")
    yield TableRows("mortality", "mortality", cross(periods, sexes, ages), "log")
    if "survival" in keys:
        yield TableRows("survival", "survival", cross(periods, sexes, cohorts), "logit")
    if "age_groups" in keys:
        groups = age_labels(group_starts(inputs.grid.groups, inputs.grid.step))
        labels = cross(dates, sex_labels(inputs.grid.sexes), groups)
        yield TableRows("age_groups", "age_groups", labels, "log")
    yield from _indicators(inputs.grid, keys, dates, periods)


def tips_labels(windows: list[tuple[int, int]]) -> pd.DataFrame:
    return pd.DataFrame(windows, columns=["tips_start", "tips_end"])


def _indicators(
    grid: Grid, keys: Collection[str], dates: pd.DataFrame, periods: pd.DataFrame
) -> Iterator[TableRows]:
    def part(key: str, name: str, times: pd.DataFrame, sexes: list[str], scale: Scale) -> TableRows:
        labels = cross(times, pd.DataFrame({"sex": sexes, "indicator": name}))
        return TableRows("indicators", key, labels, scale)

    with_both = list(sex_labels(grid.sexes)["sex"])
    yield part("total_fertility", "total_fertility", periods, ["female"], "log")
    for name, scale in _BY_SEX.items():
        if name in keys:
            yield part(name, name, periods, list(grid.sexes), scale)
    yield part("total_population", "population", dates, with_both, "log")
    for name, scale in _TOTALS.items():
        yield part(f"total_{name}", name, periods, with_both, scale)


def observation_labels(rows: pd.DataFrame) -> pd.DataFrame:
    """The first columns of `residuals.csv`, whichever of them the sources have."""
    marks = {"held_out": rows["held_out"].eq(True).to_numpy()} if "held_out" in rows else {}
    rows = rows.reset_index(drop=True).reindex(columns=_OBSERVATION).assign(**marks)
    return rows.assign(survey=rows["survey"].astype(object).fillna("").astype(str))


def _times(inputs: Inputs) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The years of the populations and of the periods, and whether they lie beyond the data."""
    used = inputs.observations.by_source()
    positions = np.concatenate([[], *(source.times(rows) for source, rows in used)])
    years, first, last = (
        inputs.grid.years,
        positions.min(initial=np.inf),
        positions.max(initial=-np.inf),
    )
    time = np.arange(len(years))
    dates = pd.DataFrame(
        {"year": years, "rests_on_prior": (time + 1 <= first) | (time - 1 >= last)}
    )
    periods = pd.DataFrame({"year": years, "rests_on_prior": (time + 1 <= first) | (time >= last)})
    return dates, periods[:-1]


def age_labels(starts: np.ndarray) -> pd.DataFrame:
    """Each group ends where the next starts, and the last is open."""
    return pd.DataFrame({"age_start": starts, "age_end": np.append(starts[1:], np.nan)})


def sex_labels(sexes: Sequence[str]) -> pd.DataFrame:
    """The sexes, and then "both" if there are two."""
    return pd.DataFrame({"sex": [*sexes, "both"] if len(sexes) > 1 else list(sexes)})


def cross(*axes: pd.DataFrame) -> pd.DataFrame:
    """Every combination of the axes' rows, the last running fastest."""
    indices = np.indices([len(axis) for axis in axes]).reshape(len(axes), -1)
    chosen = [axis.iloc[i].reset_index(drop=True) for axis, i in zip(axes, indices, strict=True)]
    return pd.concat(chosen, axis=1)
