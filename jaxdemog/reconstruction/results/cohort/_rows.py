"""Each observation against what all the others lead the cohort model to expect."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ....laplace import LinearisedFit
from ...inputs import Inputs
from ...models import CohortModel
from ...sources import CENSUS, census_label
from ...sources.cohort import misfit_names
from .._labels import observation_labels

# A census is named when so much of its departure from the truth is like no other census's.
_UNRECONCILED = 0.05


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
    for number, name in misfit_names(rows, numbers).items():
        if f"log_sd_{name}" not in fit.hyper:
            continue
        own = rows[numbers == number]
        shares = (own["observed"] / own["observed"].sum()).reindex(model.labels.index, fill_value=0)
        if abs(fit.part(name, [shares]).value[0]) > _UNRECONCILED:
            true = np.asarray(fit.predict().value)[own.index]
            yield (
                f"The census of {census_label(own['year'].min())} cannot be reconciled with the "
                f"other data: it counts {own['observed'].sum() / np.exp(true).sum():.0%} of the "
                "estimated population. It may cover another territory or population, or have "
                "failed, and the fit has given its total little weight."
            )
