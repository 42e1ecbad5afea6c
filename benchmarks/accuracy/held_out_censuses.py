"""How well the cohort model predicts real censuses that it has not seen.

    python -m benchmarks.accuracy.held_out_censuses FOLDER [--workers 2] [--out countries.csv]

FOLDER holds the tables of configs/cohort.toml, and census.csv. The model's defaults were chosen
on every other country in the order of their names, so the rest are scored apart.
"""

import argparse
import tomllib
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

import jaxdemog as jd
from jaxdemog.batch._configuration import read_batch_configuration
from jaxdemog.batch._job import Job
from jaxdemog.batch._plan import plan
from jaxdemog.reconstruction.inputs import prepare
from jaxdemog.reconstruction.results import with_held_out
from jaxdemog.reconstruction.sources import CENSUS

from .scoring import predicted, score, workers

CONFIGURATION = Path(__file__).parents[2] / "configs" / "cohort.toml"
TABLES = ("census.csv", "census_un.csv.gz")
# The UN made its estimates of 2019 without the censuses from this year on.
UNSEEN_FROM = 2018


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


def hold_out(job: Job, which: str) -> dict[str, float]:
    inputs = with_held_out(prepare(job.settings, job.tables), which)
    return score(predicted(inputs))


def summary(scores: pd.DataFrame) -> pd.DataFrame:
    """Means over countries, but for the width, which is their median."""
    unseen = scores.query("table == @TABLES[1] and held_out == 'last' and year >= @UNSEEN_FROM")
    scores = pd.concat([scores, unseen.assign(held_out=f"last, from {UNSEEN_FROM}")])
    scores = pd.concat([scores.assign(half="all"), scores])
    columns = scores.columns.drop(["table", "held_out", "half", "country", "year"])
    how = {"country": "size", **dict.fromkeys(columns, "mean"), "width": "median"}
    return scores.groupby(["table", "held_out", "half"]).agg(how).round(2)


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
