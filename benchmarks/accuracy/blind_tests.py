"""Two tests on censuses that the priors, those of 2008, had not seen.

    python -m benchmarks.accuracy.blind_tests FOLDER [--no-registers] [--out countries.csv]

In A the new census is given, and the total on its day is compared with WPP 2024's. In B it is held
out. FOLDER holds census_un.csv.gz, and the folders wpp2008, wpp2024 and vital. The defaults were
decided on every other country in the order of their codes, so the rest are scored apart.
"""

import argparse
import dataclasses
import itertools
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from jaxdemog.batch._configuration import read_batch_configuration
from jaxdemog.batch._job import Job
from jaxdemog.batch._plan import plan
from jaxdemog.reconstruction.inputs import prepare
from jaxdemog.reconstruction.results import with_held_out

from .scoring import Z95, fitted, predicted, score, workers

PRIORS_CLOSED = 2009.3
USUAL_UNDERCOUNT, OVERCOUNT = 0.02, 0.04
REGISTERS = {"births": "vital/births.csv", "deaths": "vital/deaths.csv"}
CONFIGURATION = {
    "model": {"kind": "cohort", "first_year": 1960, "last_year": 2022},
    "data": {
        "census": "census_un.csv.gz",
        "base_population": "wpp2008/wpp_population.csv.gz",
        "fertility": "wpp2008/wpp_fertility.csv.gz",
        "srb": "wpp2008/wpp_srb.csv.gz",
        "mortality": "wpp2008/wpp_mortality.csv.gz",
        "migration": "residual",
    },
}


def cases(folder: Path, *, registers: bool) -> Iterator[tuple[Job, float]]:
    """Each country with what was known on the day of its new census, and WPP 2024's total then."""
    targets = pd.read_csv(folder / "wpp2008" / "targets.csv").sort_values("iso3")
    later = pd.read_csv(folder / "wpp2024" / "wpp_population.csv.gz")
    totals = later.groupby(["iso3", "year"])["count"].sum()
    data = CONFIGURATION["data"] | (REGISTERS if registers else {})
    batch = read_batch_configuration(CONFIGURATION | {"data": data}, data_folder=folder)
    jobs = plan(batch, list(targets["iso3"])).values()
    for job, target in zip(jobs, targets.itertuples(), strict=True):
        if not isinstance(job, Job):
            raise SystemExit(f"{target.iso3}: {job}")
        tables = dict(job.tables)
        for key in {"census", *REGISTERS} & set(tables):
            rows, day = tables[key].rows, target.held_out
            if key == "census":
                known = (rows["year"] < PRIORS_CLOSED) | np.isclose(rows["year"], day, rtol=0)
            else:
                known = rows["year_end"] <= day
            tables[key] = dataclasses.replace(tables[key], rows=rows[known])
        series = totals[target.iso3]
        verdict = np.exp(np.interp(target.held_out, series.index + 0.5, np.log(series)))
        yield dataclasses.replace(job, country=target.iso3, tables=tables), verdict


def given(job: Job, verdict: float) -> dict[str, float]:
    """Test A. The errors are in percent of WPP 2024's total."""
    model, fit = fitted(prepare(job.settings, job.tables))
    census = model.rows.of("census")
    new = census[census["year"] > PRIORS_CLOSED]
    # One row of the new census, widened to everybody and without its undercount.
    readings, first = model.rows.readings, new.index[:1]
    everybody = readings._replace(
        times={field: times[first] for field, times in readings.times.items()},
        cells=np.ones_like(readings.cells[first]),
        recalled=np.zeros(1),
        undercounted=0 * readings.undercounted[first],
        is_logged=np.array([True]),
    )
    log_total, sd = (float(each[0]) for each in fit.predict(everybody))
    counted = new["observed"].sum()
    return {
        "A_error": 100 * abs(np.exp(log_total) / verdict - 1),
        "A_error_baseline": 100 * abs(counted * (1 + USUAL_UNDERCOUNT) / verdict - 1),
        "A_within_95": 100 * (abs(log_total - np.log(verdict)) <= Z95 * sd),
        "A_width": 100 * np.expm1(Z95 * sd),
        "A_overcounts": counted / np.exp(log_total) >= 1 + OVERCOUNT,
    }


def held_out(job: Job) -> dict[str, float]:
    """Test B."""
    scores = score(predicted(with_held_out(prepare(job.settings, job.tables), "last")))
    return {f"B_{name}": value for name, value in scores.items() if name != "year"}


def both(job: Job, verdict: float) -> dict[str, float]:
    return given(job, verdict) | held_out(job)


def summary(scores: pd.DataFrame) -> pd.DataFrame:
    """Means over countries, but for the widths, which are medians, and the count of overcounts."""
    how = {name: "median" if "width" in name else "mean" for name in scores.select_dtypes("number")}
    halves = pd.concat([scores.assign(half="all"), scores]).groupby("half")
    table = halves.agg({"country": "size"} | how | {"A_overcounts": "sum"})
    return table.assign(A_median_error=halves["A_error"].median()).T.round(2)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--no-registers", action="store_true", help="use the censuses alone")
    parser.add_argument("--half", choices=["deciding", "rest"], help="score only that half")
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--out", type=Path, help="a CSV file for each country's scores")
    options = parser.parse_args()

    every = list(cases(options.folder, registers=not options.no_registers))
    halves = np.where(np.arange(len(every)) % 2, "rest", "deciding")
    chosen = halves == (options.half or halves)
    jobs, verdicts = zip(*itertools.compress(every, chosen), strict=True)
    with workers(options.workers) as pool:
        scores = pd.DataFrame(pool.map(both, jobs, verdicts))
    scores["country"] = [job.country for job in jobs]
    scores["half"] = halves[chosen]
    if options.out:
        scores.to_csv(options.out, index=False)
    print(summary(scores).to_string())


if __name__ == "__main__":
    main()
