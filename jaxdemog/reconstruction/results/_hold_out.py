"""Predicting a census that the fit has not seen. docs/results.md gives the method."""

import dataclasses
import re
from collections.abc import Mapping
from statistics import NormalDist
from typing import Any, Literal

import numpy as np
import pandas as pd

from ..._errors import InputError
from ...demography import project
from ..inputs import Grid, Inputs
from ..models import model_named
from ..sources import CENSUS, census_label, observe
from ..specification import age_ends

HoldOut = Literal["last", "middle"] | float | str
"""A census: by its place, or by its year as a number or in digits."""

_PREDICTIONS = ("predicted", "from_base", "from_previous")


def check_hold_out(which: HoldOut | None) -> None:
    is_year = re.fullmatch(r"[0-9]{4}(\.[0-9]+)?", str(which))
    if which not in (None, "last", "middle") and not is_year:
        raise InputError(f'hold_out must be "last", "middle" or a year, not {which!r}.')


def with_held_out(inputs: Inputs, which: HoldOut) -> Inputs:
    """The same inputs, with one census predicted but kept out of the likelihood."""
    census = inputs.observations.census
    if census.empty:
        raise InputError(f"{inputs.settings.name} has no census to hold out.")
    numbers = CENSUS.numbers(census, inputs.grid)
    years = census["year"].groupby(numbers).max().to_numpy()
    chosen = _chosen(years, which, inputs.settings.name)
    label = census_label(years[chosen])
    if len(years) == 1:
        raise InputError(
            f"The census of {label} cannot be held out: it is the only one that "
            f"{inputs.settings.name} can use, and the fit needs another."
        )
    census = census.assign(held_out=numbers == chosen)
    if not _scored(census, inputs).any():
        first, last = model_named(inputs.settings.model.kind).scored_ages
        raise InputError(
            f"The census of {label} cannot be held out: it has no count within ages "
            f"{first:g} to {last:g} to score."
        )
    note = f"The census of {label} is held out: the fit predicts it, and does not use it."
    observations = inputs.observations.with_rows(census=census)
    return dataclasses.replace(inputs, observations=observations, notes=(*inputs.notes, note))


def _chosen(years: np.ndarray, which: HoldOut, name: str) -> int:
    if which == "last":
        return len(years) - 1
    if which == "middle":
        return len(years) // 2 if len(years) > 2 else 0
    apart = np.where(np.floor(years) == float(which) // 1, np.abs(years - float(which)), np.inf)
    if np.isinf(apart.min()):
        raise InputError(
            f"{name} has no census of {which} to hold out. Those that it uses are of "
            f"{', '.join(map(census_label, years))}."
        )
    return int(apart.argmin())


def _scored(census: pd.DataFrame, inputs: Inputs) -> np.ndarray:
    """A count of zero has no relative error."""
    first, last = model_named(inputs.settings.model.kind).scored_ages
    within = (census["age_start"] >= first) & (age_ends(census) <= last + 1)
    return (census["held_out"] & (census["count"] > 0) & within).to_numpy()


def predictions(
    inputs: Inputs, residuals: pd.DataFrame, hyper: Mapping[str, float]
) -> pd.DataFrame:
    """The held-out rows, with the fit's prediction, its predictive limits and both baselines."""
    census, grid = inputs.observations.census, inputs.grid
    scored = _scored(census, inputs)
    rows, fitted = census[scored], residuals[residuals["source"] == "census"][scored]
    predicted, upper = fitted["fitted"].to_numpy(), fitted["upper"].to_numpy()
    margin = np.log(upper / predicted)
    quantile = NormalDist().inv_cdf((1 + inputs.settings.fit.level) / 2)
    noise = model_named(inputs.settings.model.kind).census_noise(rows, hyper)
    margin = np.hypot(margin, quantile * noise)

    rates = inputs.priors.rates(grid)
    prior = project(inputs.priors.base_population, *rates, step=grid.step).population
    previous = _previous_census(inputs, before=census["position"][census["held_out"]].min())
    from_previous = np.full(len(rows), np.nan)
    if len(previous):
        start = min(round(previous["position"].max()), int(rows["position"].min()))
        restart = prior[start] * _ratios(previous, prior, grid)
        later = project(restart, *(rate[start:] for rate in rates), step=grid.step).population
        from_previous = _counts(rows, np.concatenate([prior[:start], later]), grid)

    table = rows[["year", "sex", "age_start", "age_end"]].assign(
        observed=rows["count"],
        predicted=predicted,
        lower=predicted * np.exp(-margin),
        upper=predicted * np.exp(margin),
        from_base=_counts(rows, prior, grid),
        from_previous=from_previous,
    )
    errors = {f"error_{name}": table[name] / table["observed"] - 1 for name in _PREDICTIONS}
    return table.assign(**errors).reset_index(drop=True)


def scores(table: pd.DataFrame) -> dict[str, Any]:
    """Errors as proportions of the observed counts, and the share of rows within their limits."""
    observed = table["observed"]
    found = {"year": table["year"].max()}
    for name in _PREDICTIONS:
        suffix = "" if name == "predicted" else f"_{name}"
        found[f"error{suffix}"] = table[f"error_{name}"].abs().mean(skipna=False)
        found[f"total_error{suffix}"] = table[name].sum(skipna=False) / observed.sum() - 1
    covered = observed.between(table["lower"], table["upper"])
    found["coverage"] = covered.mean() if table["upper"].notna().all() else np.nan
    numbers = {name: float(value) if np.isfinite(value) else None for name, value in found.items()}
    return {"rows": len(table), **numbers}


def _previous_census(inputs: Inputs, before: float) -> pd.DataFrame:
    """At all of its ages, since the youngest, which the fit leaves out, grow into its range."""
    model = inputs.settings.model.model_copy(update={"census_ages": (0, "open")})
    tables = {CENSUS.name: inputs.tables[CENSUS.name].rows}
    rows = observe(inputs.observations.sources, tables, model, inputs.grid, []).census
    earlier = rows[rows["position"] < before]
    if earlier.empty:
        return earlier
    numbers = CENSUS.numbers(earlier, inputs.grid)
    return earlier[numbers == numbers.max()]


def _counts(rows: pd.DataFrame, population: np.ndarray, grid: Grid) -> np.ndarray:
    """What each row would count. As in the model, its log is linear between steps."""
    position, index = rows["position"].to_numpy(), np.arange(len(rows))
    over_time = np.einsum("rsg,tsg->tr", grid.cells(rows), population)
    before, after = (over_time[edge(position).astype(int), index] for edge in (np.floor, np.ceil))
    with np.errstate(invalid="ignore", divide="ignore"):
        return before * (after / before) ** (position % 1)


def _ratios(rows: pd.DataFrame, population: np.ndarray, grid: Grid) -> np.ndarray:
    """`[sexes, groups]`, a census over the projection at its date; 1 where it counts nobody."""
    cells = grid.cells(rows)
    excess = rows["count"].to_numpy() / _counts(rows, population, grid) - 1
    return 1 + np.tensordot(excess, cells, 1) / np.maximum(cells.sum(axis=0), 1)
