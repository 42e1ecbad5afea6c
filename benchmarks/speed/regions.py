"""Time and memory of whole `jaxdemog regions` commands, beside Brazil's national fit.

    python -m benchmarks.speed.regions FOLDER [--districts 300,3000]

FOLDER holds BRA.csv.gz and AUS.csv.gz, as for `benchmarks.accuracy.regions`. The districts are
simulated: those of Australia's fit, a hundred to a province, with three censuses. Each command
writes its tables and its report. The first two runs start from an empty cache.
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import jaxdemog as jd
from benchmarks.against_tmb.measure import measure_python
from jaxdemog.regions._example import count_regions, simulate_regions
from jaxdemog.tables import write_csv

FIRST_YEAR, CENSUS_YEARS, IN_A_PROVINCE = 1980, (2001, 2011, 2021), 100


def write_districts(fit: Path, districts: int, path: Path) -> None:
    nation = jd.Reconstruction.load(fit).population.query("year >= @FIRST_YEAR")
    people = nation["estimate"].to_numpy().reshape(nation["year"].nunique(), 2, -1)
    numbers = pd.Series(np.arange(districts))
    names = pd.DataFrame(
        {
            "province": (numbers // IN_A_PROVINCE).map("Simulated province {}".format),
            "district": numbers.map("Simulated district {}".format),
        }
    )
    years = {year: year - FIRST_YEAR for year in CENSUS_YEARS}
    write_csv(count_regions(simulate_regions(people, districts, 0), names, years, 0), path)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--districts", default="300,3000")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        home = Path(scratch)

        def timed(label: str, *command: object, out: str, fails: bool = False) -> float:
            run = measure_python(["jaxdemog", *command, "--out", home / out], home / "cache")
            if (run["ending"] == "finished") == fails:
                raise SystemExit(f"{label}: it {run['ending']}.")
            print(f"{label}: {run['seconds']:.1f} s, {run['peak_gigabytes']:.2f} GB", flush=True)
            return run["seconds"]

        brazil, australia = (arguments.folder / f"{code}.csv.gz" for code in ("BRA", "AUS"))
        for cache in ("empty", "warm"):
            nation = timed(f"Brazil's fit, {cache} cache", "fit", "--country", "BRA", out="BRA")
            states = timed(f"Its states, {cache} cache", "regions", home / "BRA", brazil, out="r")
            print(f"  {states / nation:.2f} times the national fit")
        timed("Australia's fit", "fit", "--country", "AUS", "--no-report", out="AUS")
        timed("Its 331 areas", "regions", home / "AUS", australia, out="r")

        seconds, command = [], ["regions", home / "AUS", home / "districts.csv"]
        for districts in map(int, arguments.districts.split(",")):
            write_districts(home / "AUS", districts, home / "districts.csv")
            label = f"{districts:,} simulated districts in age groups"
            seconds.append(timed(label, *command, "--ages", "groups", out="r"))
        print(f"  {seconds[-1] / seconds[0]:.1f} times as long")
        write_districts(home / "AUS", 6001, home / "districts.csv")
        timed("6,001 districts are refused", *command, out="r", fails=True)


if __name__ == "__main__":
    main()
