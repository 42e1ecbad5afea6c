"""Time and memory of `jaxdemog fit` on a yearly population register with its deaths.

    python -m benchmarks.speed.registers [YEARS ...]

The register is simulated, by sex and single age. A short fit fills the cache first.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import jaxdemog as jd
from benchmarks.against_tmb.measure import measure_python
from jaxdemog.demography import SEXES
from jaxdemog.reconstruction.example import cohort_example_truth

_FIRST_YEAR, _LAST_YEAR = 1960, 2025
_NOISE = 0.003
_CONFIGURATION = f"""
[model]
kind = "cohort"
first_year = {_FIRST_YEAR}
last_year = {_LAST_YEAR}

[data]
census = "census.csv"
deaths = "deaths.csv"
base_population = "base_population.csv"
fertility = "fertility.csv"
under5 = "under5.csv"
migration = "migration.csv"
srb = 1.03
"""


def write_register(folder, years):
    """The example's priors, with a register of its last years."""
    truth, rng = cohort_example_truth(), np.random.default_rng(0)
    tables = jd.example_configuration(kind="cohort")["data"]
    people = truth.population[-years - 1 :]
    axes = range(_LAST_YEAR - years, _LAST_YEAR), SEXES, range(people.shape[-1])
    cells = pd.MultiIndex.from_product(axes, names=["year", "sex", "age_start"])
    cells = cells.to_frame(index=False)
    cells["age_end"] = (cells["age_start"] + 1).where(cells["age_start"] < axes[2][-1])
    deaths = rng.poisson(truth.mortality[-years:] * (people[:-1] + people[1:]) / 2)
    tables["census"] = cells.assign(count=rng.lognormal(np.log(people[:-1]), _NOISE).ravel())
    tables["deaths"] = cells.rename(columns={"year": "year_start"}).assign(
        year_end=cells["year"] + 1, deaths=deaths.ravel()
    )
    folder.mkdir()
    for name, table in tables.items():
        if isinstance(table, pd.DataFrame):
            table.to_csv(folder / f"{name}.csv", index=False)
    (folder / "register.toml").write_text(_CONFIGURATION, encoding="utf-8")
    return folder / "register.toml"


def main():
    print("| Years | Rows | Seconds | Peak memory, GB |\n|---|---|---|---|")
    with tempfile.TemporaryDirectory() as scratch:
        for number, years in enumerate([2, *(map(int, sys.argv[1:] or (10, 30, 60)))]):
            folder = Path(scratch, str(number))
            command = ["jaxdemog", "fit", write_register(folder, years), "--out", folder / "fit"]
            run = measure_python(command, Path(scratch, "cache"))
            if run["ending"] != "finished":
                raise SystemExit("The fit failed.")
            rows = len(pd.read_csv(folder / "fit" / "residuals.csv"))
            if number:
                print(
                    f"| {years} | {rows:,} | {run['seconds']:.0f} | {run['peak_gigabytes']:.2f} |"
                )


if __name__ == "__main__":
    main()
