"""Predicting a census that the fit has not seen. docs/batch.md gives the method."""

import dataclasses
from collections.abc import Mapping
from statistics import NormalDist
from typing import Any

import numpy as np
import pandas as pd

from ..._errors import InputError
from ...demography import project
from ..inputs import Grid, Inputs
from ..sources import census_label, observe

# Rows dated less than this many years before the latest belong to the same census.
_ONE_CENSUS_YEARS = 0.9
_PREDICTIONS = ("predicted", "from_base", "from_previous")


def hold_out_last(inputs: Inputs) -> Inputs:
    """The same inputs, with the latest census predicted but kept out of the likelihood."""
    census = inputs.observations.census
    held_out = _in_latest(census, inputs.grid)
    label = census_label(census["year"][held_out].max())
    if held_out.all():
        raise InputError(
            f"The census of {label} cannot be held out: it is the only one that "
            f"{inputs.settings.name} can use, and the fit needs another."
        )
    observations = inputs.observations.with_rows(census=census.assign(held_out=held_out))
    note = f"The census of {label} is held out: the fit predicts it, and does not use it."
    return dataclasses.replace(inputs, observations=observations, notes=(*inputs.notes, note))


def predictions(
    inputs: Inputs, residuals: pd.DataFrame, hyper: Mapping[str, float]
) -> pd.DataFrame:
    """The held-out rows, with the fit's prediction, its predictive limits and both baselines."""
    census, grid = inputs.observations.census, inputs.grid
    held_out = census["held_out"].to_numpy()
    rows, fitted = census[held_out], residuals[residuals["source"] == "census"][held_out]
    predicted, upper = fitted["fitted"].to_numpy(), fitted["upper"].to_numpy()
    quantile = NormalDist().inv_cdf((1 + inputs.settings.fit.level) / 2)
    margin = np.hypot(np.log(upper / predicted), quantile * _noise(rows["sex"], hyper))

    rates = inputs.priors.rates(grid)
    prior = project(inputs.priors.base_population, *rates, step=grid.step).population
    previous = _previous_census(inputs, before=rows["position"].min())
    start = min(round(previous["position"].max()), int(rows["position"].min()))
    restart = prior[start] * _ratios(previous, prior, grid)
    later = project(restart, *(rate[start:] for rate in rates), step=grid.step).population

    table = rows[["year", "sex", "age_start", "age_end"]].assign(
        observed=rows["count"],
        predicted=predicted,
        lower=predicted * np.exp(-margin),
        upper=predicted * np.exp(margin),
        from_base=_counts(rows, prior, grid),
        from_previous=_counts(rows, np.concatenate([prior[:start], later]), grid),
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


def _in_latest(census: pd.DataFrame, grid: Grid) -> pd.Series:
    return (census["position"].max() - census["position"]) * grid.step < _ONE_CENSUS_YEARS


def _noise(sexes: pd.Series, hyper: Mapping[str, float]) -> np.ndarray:
    """The standard deviation of a log count about the truth."""
    if "log_tau2_logpop" in hyper:
        return np.full(len(sexes), np.exp(-hyper["log_tau2_logpop"] / 2))
    female, male = hyper["log_tau2_census_f"], hyper["log_tau2_census_m"]
    log_precision = sexes.map({"female": female, "male": male, "both": (female + male) / 2})
    return np.exp(-log_precision.to_numpy(dtype=np.float64) / 2)


def _previous_census(inputs: Inputs, before: float) -> pd.DataFrame:
    """At all of its ages, since the youngest, which the fit leaves out, grow into its range."""
    model = inputs.settings.model.model_copy(update={"census_ages": (0, "open")})
    rows = observe({"census": inputs.tables["census"].rows}, model, inputs.grid).census
    earlier = rows[rows["position"] < before]
    return earlier[_in_latest(earlier, inputs.grid)]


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
