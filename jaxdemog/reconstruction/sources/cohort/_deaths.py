"""Sibling histories in the cohort model, in rows large enough for a log to be near normal."""

import numpy as np
import pandas as pd

from ..staged import POOLED_TIPS
from ._registers import BAND, EXTENT
from ._terms import HALF, CohortContext, Terms, mean_over_years

_ENOUGH_DEATHS = 25
_WIDTH_OF_95_PERCENT = 3.92
_HIGHEST_PROBABILITY = 1 - 1e-6


def probability_terms(rows: pd.DataFrame, labels: pd.DataFrame, context: CohortContext) -> Terms:
    """A probability of dying observes the sum of the death rates over its ages."""
    probabilities = np.minimum(rows[["q", "q_lower", "q_upper"]].to_numpy(), _HIGHEST_PROBABILITY)
    log_hazard, lower, upper = np.log(-np.log1p(-probabilities.T))
    return Terms(
        labels=labels.assign(window=np.arange(len(rows))),
        field="mortality",
        times=mean_over_years(rows, context.grid),
        cells=context.grid.cells(rows),
        observed=log_hazard,
        variance=((upper - lower) / _WIDTH_OF_95_PERCENT) ** 2,
        to_natural=lambda log_hazard: -np.expm1(-np.exp(log_hazard)),
        recalled=_distant(rows),
    )


def sibling_terms(rows: pd.DataFrame, surveys: pd.Series, context: CohortContext) -> Terms:
    """Counts are summed by survey, sex, recent or distant tips, and bands of age."""
    rows = rows.assign(distant=_distant(rows), band=rows["age_start"] // BAND)
    windows = rows.groupby([surveys, "sex", "distant"]).ngroup()
    bands = rows["deaths"].groupby([windows, rows["band"]]).sum()
    merged = bands.groupby(level=0).transform(_merged_bands).rename("merged")
    keys = pd.MultiIndex.from_arrays([windows, rows["band"]])
    groups = rows.groupby([windows, merged[keys].to_numpy()])
    sums = {"survey": "first", "sex": "first", "distant": "first", "deaths": "sum"}
    sums |= {"person_years": "sum", "tips_start": "min", "tips_end": "max"}
    pooled = groups.agg(EXTENT | sums).reset_index(drop=True)

    def exposure_by(shares: np.ndarray) -> np.ndarray:
        flat = shares.reshape(len(rows), -1)
        exposure = flat / flat.sum(axis=1, keepdims=True) * rows[["person_years"]].to_numpy()
        summed = pd.DataFrame(exposure).groupby(groups.ngroup().to_numpy()).sum().to_numpy()
        return summed.reshape(-1, *shares.shape[1:])

    deaths = pooled["deaths"].to_numpy() + HALF
    window = groups.size().index.get_level_values(0).to_numpy()
    return Terms(
        labels=pooled.rename(columns={"deaths": "observed"}).assign(window=window),
        field="mortality",
        times=exposure_by(context.grid.time_shares(rows)) / pooled[["person_years"]].to_numpy(),
        cells=exposure_by(context.grid.cells(rows)),
        observed=np.log(deaths),
        variance=1 / deaths,
        recalled=pooled["distant"].to_numpy(),
    )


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
