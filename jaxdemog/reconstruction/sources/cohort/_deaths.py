"""Deaths in the cohort model, summed to rows that are large enough for a log to be near normal."""

import numpy as np
import pandas as pd

from ...specification import Part
from ..staged import POOLED_TIPS
from ._census import HALF
from ._correlations import autoregressive, between_sexes
from ._terms import CohortContext, Errors, Terms, readings, time_shares

_BAND = 5
_ENOUGH_DEATHS = 25
_WIDTH_OF_95_PERCENT = 3.92
_EXTENT = {
    **{f"{axis}_start": "min" for axis in ("age", "year", "period")},
    **{f"{axis}_end": "max" for axis in ("age", "year", "period")},
}


def probability_terms(rows: pd.DataFrame, labels: pd.DataFrame, context: CohortContext) -> Terms:
    """A probability of dying observes the sum of the death rates over its ages."""
    times = time_shares(rows, context.grid)
    probabilities = rows[["q", "q_lower", "q_upper"]].to_numpy().T
    log_hazard, lower, upper = np.log(-np.log1p(-np.minimum(probabilities, 1 - 1e-6)))
    means = times / times.sum(axis=1, keepdims=True)
    return Terms(
        labels=labels,
        readings=readings("mortality", means, context.grid.cells(rows), _distant(rows)),
        log_observed=log_hazard,
        variance=((upper - lower) / _WIDTH_OF_95_PERCENT) ** 2,
        errors={
            "survey": Errors(context.parts["survey"], np.ones(len(rows))),
            "omission": _lasting(rows, context.parts["omission"]),
        },
        to_natural=lambda log_hazard: -np.expm1(-np.exp(log_hazard)),
    )


def sibling_terms(rows: pd.DataFrame, surveys: pd.Series, context: CohortContext) -> Terms:
    """Counts are summed by survey, sex, recent or distant tips, and bands of age."""
    rows = rows.assign(distant=_distant(rows), band=rows["age_start"] // _BAND)
    windows = rows.groupby([surveys, "sex", "distant"]).ngroup()
    bands = rows["deaths"].groupby([windows, rows["band"]]).sum()
    merged = bands.groupby(level=0).transform(_merged_bands).rename("merged")
    keys = pd.MultiIndex.from_arrays([windows, rows["band"]])
    groups = rows.groupby([windows, merged[keys].to_numpy()])
    sums = {"survey": "first", "sex": "first", "distant": "first", "deaths": "sum"}
    sums |= {"person_years": "sum", "tips_start": "min", "tips_end": "max"}
    pooled = groups.agg(_EXTENT | sums).reset_index(drop=True)

    def exposure_by(shares: np.ndarray) -> np.ndarray:
        flat = shares.reshape(len(rows), -1)
        exposure = flat / flat.sum(axis=1, keepdims=True) * rows[["person_years"]].to_numpy()
        summed = pd.DataFrame(exposure).groupby(groups.ngroup().to_numpy()).sum().to_numpy()
        return summed.reshape(-1, *shares.shape[1:])

    times = exposure_by(time_shares(rows, context.grid)) / pooled[["person_years"]].to_numpy()
    deaths = pooled["deaths"].to_numpy() + HALF
    window = groups.size().index.get_level_values(0).to_numpy()
    # A survey's error is mostly common to its ages, as it is in a probability over them all.
    shared = ((window[:, None] == window) + np.eye(len(window))) / 2
    return Terms(
        labels=pooled.rename(columns={"deaths": "observed"}),
        readings=readings(
            "mortality", times, exposure_by(context.grid.cells(rows)), pooled["distant"].to_numpy()
        ),
        log_observed=np.log(deaths),
        variance=1 / deaths,
        errors={
            "survey": Errors(context.parts["survey"], shared),
            "omission": _lasting(pooled, context.parts["omission"]),
        },
    )


def registration_terms(rows: pd.DataFrame, context: CohortContext) -> Terms:
    """Counts are summed to five-year ages and periods, and observe the model's deaths."""
    by_age = _summed(rows, "age", ["sex", "period_start", "period_end"])
    pooled = _summed(by_age, "period", ["sex", "age_start", "age_end"])
    pooled = pooled.sort_values(["period_start", "sex", "age_start"], ignore_index=True)
    parts = context.parts
    errors = {"death_noise": Errors(parts["death_noise"], np.ones(len(pooled)))}
    incomplete = () if context.deaths_complete else ("completeness", "completeness_trend")
    errors |= {name: _lasting(pooled, parts[name]) for name in ("death_pattern", *incomplete)}
    deaths = pooled["deaths"].to_numpy() + HALF
    return Terms(
        labels=pooled.rename(columns={"deaths": "observed"}),
        readings=readings("deaths", time_shares(pooled, context.grid), context.grid.cells(pooled)),
        log_observed=np.log(deaths),
        variance=1 / deaths,
        errors=errors,
    )


def _lasting(rows: pd.DataFrame, part: Part) -> Errors:
    """An error that rows share, over whichever of ages and years the part has a length for."""
    sexes = np.column_stack([rows["sex"] != other for other in ("male", "female")])
    sexes = sexes / sexes.sum(axis=1, keepdims=True)
    covariance = sexes @ between_sexes(part.sexes) @ sexes.T
    for axis, length in (("age", part.ages), ("period", part.years)):
        if length is not None:
            covariance *= autoregressive((rows[f"{axis}_start"] + rows[f"{axis}_end"]) / 2, length)
    return Errors(part, covariance)


def _distant(rows: pd.DataFrame) -> np.ndarray:
    """The share of each row's tips that have the recall effect."""
    start, end = rows["tips_start"].to_numpy(), rows["tips_end"].to_numpy()
    return np.maximum(end - np.maximum(start, POOLED_TIPS[0]), 0) / (end - start)


def _merged_bands(deaths: pd.Series) -> np.ndarray:
    """Numbers for consecutive bands of age, so that each number has enough deaths if all have."""
    numbers, number, total = [], 0, 0.0
    for count in deaths:
        numbers.append(number)
        total += count
        if total >= _ENOUGH_DEATHS:
            number, total = number + 1, 0.0
    return np.minimum(numbers, max(number - 1, 0))


def _summed(rows: pd.DataFrame, axis: str, keys: list[str]) -> pd.DataFrame:
    """Rows that follow each other along an axis within one band of five years, as one row."""
    rows = rows.sort_values([*keys, f"{axis}_start"], ignore_index=True)
    start, end = rows[f"{axis}_start"], rows[f"{axis}_end"]
    # The years of a register need not start with the model's, so a band takes rows by their middle.
    band = ((start + end) / 2 // _BAND).where(end - start < _BAND)
    same = (rows[keys] == rows[keys].shift()).all(axis=1) & (band == band.shift())
    runs = rows.groupby((~(same & np.isclose(start, end.shift()))).cumsum())
    exposure = (
        runs["person_years"].sum(min_count=1).where(runs["person_years"].count() == runs.size())
    )
    return runs.agg(_EXTENT | {"sex": "first", "deaths": "sum"}).assign(person_years=exposure)
