"""Each observation against what all the others lead the cohort model to expect."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ....laplace import LinearisedFit
from ...inputs import Inputs
from ...models import CohortModel
from ...sources import CENSUS
from ...sources.cohort import census_names
from .._labels import observation_labels

# A census is named when so much of its departure from the truth is like no other census's.
_OF_ITS_TOTAL, _AT_A_TYPICAL_AGE = 0.08, 0.2


def _forecasts(
    model: CohortModel, fit: LinearisedFit, quantile: float
) -> tuple[dict[str, np.ndarray], np.ndarray]:
    """Each row as the others predict it, with limits that include its errors; and its z score."""
    mean, sd = np.full((2, len(model.labels)), np.nan)
    if np.isfinite(fit.objective):
        mean, sd = map(np.asarray, fit.predict_observations())
    margin = quantile * sd * (np.nan if fit.uncertainty == "none" else 1)
    ends = model.to_natural(mean - margin), model.to_natural(mean + margin)
    values = {
        "fitted": model.to_natural(mean),
        "lower": np.minimum(*ends),
        "upper": np.maximum(*ends),
    }
    return values, (model.observed - mean) / sd


def residuals(
    model: CohortModel, fit: LinearisedFit, prior_readings: np.ndarray, quantile: float
) -> pd.DataFrame:
    values, scores = _forecasts(model, fit, quantile)
    prior = model.to_natural(np.log(prior_readings) - model.offset)
    return observation_labels(model.labels).assign(**values, prior=prior, residual=scores)


def unreconciled(inputs: Inputs, model: CohortModel, fit: LinearisedFit) -> Iterator[str]:
    """A warning for each census that the fit has had to set aside."""
    rows = model.labels[model.labels["source"] == CENSUS.name]
    numbers = CENSUS.numbers(rows, inputs.grid)
    true = np.exp(np.asarray(fit.predict().value))
    for number, name in census_names(rows, numbers).items():
        if f"log_sd_misfit_{name}" not in fit.hyper:  # It is held out.
            continue
        own = rows[numbers == number]
        shares = np.zeros(len(true))
        shares[own.index] = true[own.index] / true[own.index].sum()
        census = f"The census of {int(own['year'].min())} cannot be reconciled with the other data"
        if abs(fit.part(f"misfit_{name}", [shares]).value[0]) > _OF_ITS_TOTAL:
            yield (
                f"{census}: it counts {own['observed'].sum() / true[own.index].sum():.0%} of the "
                "estimated population, and the fit has given its total little weight. It may "
                "have missed that many or cover another territory, or the prior may lack a large "
                "migration."
            )
        elif np.exp(fit.hyper[f"log_sd_disorder_{name}"]) > _AT_A_TYPICAL_AGE:
            yield (
                f"{census}: its shape by age and sex is unlike theirs, and the fit has given it "
                "little weight. Either its table is wrong, or the prior's migration is; if so, the "
                "estimates for those years are wrong too."
            )
