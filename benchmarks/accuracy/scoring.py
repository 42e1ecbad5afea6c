"""What the benchmarks of accuracy share: quick fits on several workers, and their scores."""

import multiprocessing
import os
from concurrent.futures import ProcessPoolExecutor
from statistics import NormalDist

import jax
import numpy as np
import pandas as pd
from scipy import stats

import jaxdemog as jd
from jaxdemog.reconstruction.inputs import Inputs
from jaxdemog.reconstruction.models import CohortModel
from jaxdemog.reconstruction.results import predictions

Z80, Z95 = (NormalDist().inv_cdf(p) for p in (0.9, 0.975))


def fitted(inputs: Inputs) -> tuple[CohortModel, jd.Fit]:
    """As `reconstruct` does it, without the tables, whose limits take most of the time."""
    model = CohortModel(inputs)
    fit = model.fit()
    if not fit.converged:
        raise SystemExit(f"{inputs.settings.name}: {fit.message}")
    return model, fit


def predicted(inputs: Inputs) -> pd.DataFrame:
    """The table `holdout`."""
    model, fit = fitted(inputs)
    return predictions(inputs, model.residuals(fit), {})


def score(rows: pd.DataFrame) -> dict[str, float]:
    """Of one table `holdout`. The log score is the mean log density of the rows' log counts."""
    sd = np.log(rows["upper"] / rows["predicted"]) / Z95
    z = np.log(rows["observed"] / rows["predicted"]) / sd
    total = rows.sum(numeric_only=True, skipna=False)
    return {
        "year": rows["year"].max(),
        "error": 100 * rows["error_predicted"].abs().mean(),
        "error_baseline": 100 * rows["error_from_previous"].abs().mean(),
        "total": 100 * abs(total["predicted"] / total["observed"] - 1),
        "total_baseline": 100 * abs(total["from_previous"] / total["observed"] - 1),
        "within_95": 100 * (z.abs() <= Z95).mean(),
        "within_80": 100 * (z.abs() <= Z80).mean(),
        "width": 100 * (rows["upper"] / rows["predicted"] - 1).median(),
        "log_score": (stats.norm.logpdf(z) - np.log(sd)).mean(),
    }


def start_worker() -> None:
    jd.tune_process()
    jd.enable_cache()
    jax.config.update("jax_enable_x64", True)


def workers(count: int) -> ProcessPoolExecutor:
    os.environ |= {"PJRT_NPROC": "1", "OPENBLAS_NUM_THREADS": "1"}  # One thread for each.
    return ProcessPoolExecutor(count, multiprocessing.get_context("spawn"), start_worker)
