"""How well the cohort model predicts real censuses that it has not seen.

    python -m benchmarks.held_out_censuses FOLDER [--workers 2] [--out countries.csv]

FOLDER holds the tables of configs/cohort.toml, and census.csv. The model's defaults were chosen
on every other country in the order of their names, so the rest are scored apart.
"""

import argparse
import multiprocessing
import os
import tomllib
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from statistics import NormalDist

import jax
import numpy as np
import pandas as pd
from scipy import stats

import jaxdemog as jd
from jaxdemog.batch._configuration import read_batch_configuration
from jaxdemog.batch._job import Job
from jaxdemog.batch._plan import plan
from jaxdemog.reconstruction.inputs import prepare
from jaxdemog.reconstruction.models import build_model, fit_model
from jaxdemog.reconstruction.results import cohort, predictions, with_held_out
from jaxdemog.reconstruction.sources import CENSUS

CONFIGURATION = Path(__file__).parents[1] / "configs" / "cohort.toml"
TABLES = ("census.csv", "census_un.csv.gz")
# The UN made its estimates of 2019 without the censuses from this year on.
UNSEEN_FROM = 2018
Z80, Z95 = (NormalDist().inv_cdf(p) for p in (0.9, 0.975))


def countries(folder: Path, census: str) -> Iterator[Job]:
    """Those with priors, and three or more censuses within the model's years."""
    configuration = tomllib.loads(CONFIGURATION.read_text())
    configuration["data"]["census"] = census
    for job in plan(read_batch_configuration(configuration, data_folder=folder), None).values():
        if isinstance(job, Job):
            try:
                inputs = prepare(job.settings, job.tables)
            except jd.InputError:
                continue
            if CENSUS.numbers(inputs.observations.census, inputs.grid).max() >= 2:
                yield job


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


def hold_out(job: Job, which: str) -> dict[str, float]:
    """As `reconstruct` does it, without the other tables, whose limits take most of the time."""
    inputs = with_held_out(prepare(job.settings, job.tables), which)
    model = build_model(inputs)
    options = {"method": "auto", "optimise": True, "uncertainty": "full"}
    fit = fit_model(inputs, model, latent_start={}, hyper_start={}, **options)
    if not fit.converged:
        raise SystemExit(f"{job.country}, without its {which} census: {fit.message}")
    no_prior = np.ones(len(model.labels))
    return score(predictions(inputs, cohort.residuals(model, fit, no_prior, Z95), {}))


def summary(scores: pd.DataFrame) -> pd.DataFrame:
    """Means over countries, but for the width, which is their median."""
    unseen = scores.query("table == @TABLES[1] and held_out == 'last' and year >= @UNSEEN_FROM")
    scores = pd.concat([scores, unseen.assign(held_out=f"last, from {UNSEEN_FROM}")])
    scores = pd.concat([scores.assign(half="all"), scores])
    columns = scores.columns.drop(["table", "held_out", "half", "country", "year"])
    how = {"country": "size", **dict.fromkeys(columns, "mean"), "width": "median"}
    return scores.groupby(["table", "held_out", "half"]).agg(how).round(2)


def start_worker() -> None:
    jd.tune_process()
    jd.enable_cache()
    jax.config.update("jax_enable_x64", True)


def workers(count: int) -> ProcessPoolExecutor:
    os.environ |= {"PJRT_NPROC": "1", "OPENBLAS_NUM_THREADS": "1"}  # One thread for each.
    return ProcessPoolExecutor(count, multiprocessing.get_context("spawn"), start_worker)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--out", type=Path, help="a CSV file for each country's scores")
    options = parser.parse_args()

    jobs = {table: list(countries(options.folder, table)) for table in TABLES}
    deciding = sorted(job.country for job in jobs[TABLES[1]])[::2]
    cases = [(t, job, which) for t in TABLES for job in jobs[t] for which in ("last", "middle")]
    with workers(options.workers) as pool:
        found = pool.map(hold_out, *list(zip(*cases, strict=True))[1:])
        scores = pd.DataFrame(
            {"table": table, "held_out": which, "country": job.country}
            | {"half": "deciding" if job.country in deciding else "rest", **each}
            for (table, job, which), each in zip(cases, found, strict=True)
        )
    if options.out:
        scores.to_csv(options.out, index=False)
    print(summary(scores).to_string())


if __name__ == "__main__":
    main()
