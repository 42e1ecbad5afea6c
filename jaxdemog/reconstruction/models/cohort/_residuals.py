"""Each observation against what all the others lead the cohort model to expect."""

import numpy as np
import pandas as pd

from ....laplace import LinearisedFit
from .._labels import observation_labels
from ._rows import Rows


def residuals(
    rows: Rows, fit: LinearisedFit, of_prior: np.ndarray, quantile: float
) -> pd.DataFrame:
    """The limits include each row's own errors. `of_prior` is what the priors alone would read."""
    mean, sd = np.full((2, len(rows.labels)), np.nan)
    if np.isfinite(fit.objective):
        mean, sd = map(np.asarray, fit.predict_observations())
    margin = quantile * sd * (np.nan if fit.uncertainty == "none" else 1)
    ends = rows.to_natural(mean - margin), rows.to_natural(mean + margin)
    table = observation_labels(rows.labels).assign(
        fitted=rows.to_natural(mean),
        lower=np.minimum(*ends),
        upper=np.maximum(*ends),
        prior=rows.to_natural(rows.on_model_scale(of_prior) - rows.offset),
        residual=(rows.observed - mean) / sd,
    )
    return table[table["source"] != ""]
