"""Which year, sex and age each number of a model's estimates stands for."""

from collections.abc import Collection, Iterator
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from ...demography import THIELE_PARAMETERS
from ..inputs import Grid, Inputs
from ..models import AbstractModel, Model
from ..sources.staged import POOLED_TIPS, TIPS

Scale = Literal["linear", "log", "logit", "share"]

_COMPONENTS = ("child", "hump", "old_age")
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


class Part(NamedTuple):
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


def parts(inputs: Inputs, model: Model, keys: Collection[str]) -> Iterator[Part]:
    """The parts of every table, for estimates with these keys."""
    grid = inputs.grid
    dates, periods = _times(inputs)
    sexes = pd.DataFrame({"sex": grid.sexes})
    ages = age_labels(grid.age_start, grid.step)
    fertile = ages[grid.fertile]
    # The cohort born in a period is "aged" -step at its start.
    cohorts = age_labels(np.append(-grid.step, grid.age_start), grid.step)

    yield Part("population", "population", cross(dates, sexes, ages), "log")
    yield Part("fertility", "fertility", cross(periods, fertile), "log")
    yield Part("migration", "migration", cross(periods, sexes, ages), "linear")
    yield Part("migrants", "migrants", cross(periods, sexes, ages), "linear")
    yield Part("deaths", "deaths", cross(periods, sexes, cohorts), "log")
    if isinstance(model, AbstractModel) and "thiele" in keys:
        yield from _spline_mortality(inputs, model, periods, sexes)
    else:
        yield Part("mortality", "mortality", cross(periods, sexes, ages), "log")
    if "survival" in keys:
        yield Part("survival", "survival", cross(periods, sexes, cohorts), "logit")
    yield from _indicators(grid, keys, dates, periods)
    if isinstance(model, AbstractModel):
        slots = model.observed_slots(inputs)
        yield Part("residuals", "fitted", _observations(inputs), "log", slots)
    elif model.readings.recalled.any():
        yield Part("recall", "recall", _tips([POOLED_TIPS]), "log")


def _spline_mortality(
    inputs: Inputs, model: AbstractModel, periods: pd.DataFrame, sexes: pd.DataFrame
) -> Iterator[Part]:
    grid = inputs.grid
    ages = age_labels(np.arange(0, grid.oldest_age + 1, grid.step), grid.step)
    components = cross(periods, sexes, pd.DataFrame({"component": _COMPONENTS}), ages)
    parameters = cross(periods, sexes, pd.DataFrame({"parameter": THIELE_PARAMETERS}))
    yield Part("mortality", "mortality", cross(periods, sexes, ages), "log")
    yield Part("mortality_components", "mortality_components", components, "log")
    yield Part("thiele", "thiele", parameters, "log")
    single = [(tips, tips + 1) for tips in range(TIPS)] * inputs.observations.single_tips
    if windows := [*single, POOLED_TIPS][: len(model.zero_latents().shared)]:
        yield Part("recall", "recall", _tips(windows), "log")


def _tips(windows: list[tuple[int, int]]) -> pd.DataFrame:
    return pd.DataFrame(windows, columns=["tips_start", "tips_end"])


def _indicators(
    grid: Grid, keys: Collection[str], dates: pd.DataFrame, periods: pd.DataFrame
) -> Iterator[Part]:
    def part(key: str, name: str, times: pd.DataFrame, sexes: list[str], scale: Scale) -> Part:
        labels = cross(times, pd.DataFrame({"sex": sexes, "indicator": name}))
        return Part("indicators", key, labels, scale)

    with_both = [*grid.sexes, "both"] if len(grid.sexes) > 1 else list(grid.sexes)
    yield part("total_fertility", "total_fertility", periods, ["female"], "log")
    for name, scale in _BY_SEX.items():
        if name in keys:
            yield part(name, name, periods, list(grid.sexes), scale)
    yield part("total_population", "population", dates, with_both, "log")
    for name, scale in _TOTALS.items():
        yield part(f"total_{name}", name, periods, with_both, scale)


def _observations(inputs: Inputs) -> pd.DataFrame:
    rows = pd.concat(
        source.residual_labels(rows).assign(source=source.name)
        for source, rows in inputs.observations.by_source()
    )
    return observation_labels(rows)


def observation_labels(rows: pd.DataFrame) -> pd.DataFrame:
    """The first columns of `residuals.csv`, whichever of them the sources have."""
    marks = {"held_out": rows["held_out"].eq(True).to_numpy()} if "held_out" in rows else {}
    rows = rows.reset_index(drop=True).reindex(columns=_OBSERVATION).assign(**marks)
    return rows.assign(survey=rows["survey"].astype(object).fillna("").astype(str))


def _times(inputs: Inputs) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The years of the populations and of the periods, and whether they lie beyond the data."""
    used = inputs.observations.by_source()
    positions = np.concatenate([source.times(rows) for source, rows in used])
    years, first, last = inputs.grid.years, positions.min(), positions.max()
    time = np.arange(len(years))
    dates = pd.DataFrame(
        {"year": years, "rests_on_prior": (time + 1 <= first) | (time - 1 >= last)}
    )
    periods = pd.DataFrame({"year": years, "rests_on_prior": (time + 1 <= first) | (time >= last)})
    return dates, periods[:-1]


def age_labels(starts: np.ndarray, step: int) -> pd.DataFrame:
    ends = np.append(starts[:-1] + step, np.nan)
    return pd.DataFrame({"age_start": starts, "age_end": ends})


def cross(*axes: pd.DataFrame) -> pd.DataFrame:
    """Every combination of the axes' rows, the last running fastest."""
    indices = np.indices([len(axis) for axis in axes]).reshape(len(axes), -1)
    chosen = [axis.iloc[i].reset_index(drop=True) for axis, i in zip(axes, indices, strict=True)]
    return pd.concat(chosen, axis=1)
