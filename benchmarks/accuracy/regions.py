"""How well the regions' model predicts real censuses that it has not seen.

    python -m benchmarks.accuracy.regions FOLDER [--fits DIR] [--sets BRA,JPN] [--censuses N]

FOLDER holds BRA.csv.gz and the others, each with the columns iso3, region, year, sex, age_start,
age_end and count. Each nation is fitted with `jaxdemog fit --country`, and kept in DIR. Errors are
mean absolute percentages, of rows under 75 and of the regions' totals. With the last census held
out, the baseline is Hamilton and Perry's method; with the last but one, it is interpolation.
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import jaxdemog as jd

DECIDED_ON = ("BRA", "JPN", "FRA", "NZL_ta")
APART = ("BRA_meso", "IDN", "AUS", "SWE")
BASELINES = {"last": "from_previous", "middle": "interpolated"}


def read_set(folder: Path, name: str) -> pd.DataFrame:
    return pd.read_csv(folder / f"{name}.csv.gz", dtype={"region": str})


def national_fit(fits: Path, code: str) -> jd.Reconstruction:
    if not (fits / code).is_dir():
        jd.reconstruct_country(code).save(fits / code)
    return jd.Reconstruction.load(fits / code)


def score(fit: jd.Reconstruction, table: pd.DataFrame, which: str) -> dict[str, float]:
    # The scores do not depend on the years of the results, so ask for only one.
    year = int(table["year"].max())
    result = jd.reconstruct_regions(fit, table, hold_out=which, first_year=year, last_year=year)
    scores, baseline = result.summary["holdout"], BASELINES[which]
    return {
        "rows": 100 * scores["error"],
        "baseline": 100 * scores[f"error_{baseline}"],
        "totals": 100 * scores["error_of_totals"],
        "baseline of totals": 100 * scores[f"error_of_totals_{baseline}"],
        "rows held": 100 * scores["coverage"],
        "totals held": 100 * scores["coverage_of_totals"],
    }


def overall(scores: pd.DataFrame) -> str:
    rows, totals = (
        np.exp(np.log(scores[ours] / scores[theirs]).mean())
        for ours, theirs in (("rows", "baseline"), ("totals", "baseline of totals"))
    )
    held = scores[["rows held", "totals held"]].mean().tolist()
    return (
        f"over the baseline, rows {rows:.3f} and totals {totals:.3f}; the limits hold "
        f"{held[0]:.1f}% of rows and {held[1]:.1f}% of totals"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--fits", type=Path, default=Path(tempfile.gettempdir(), "national-fits"))
    parser.add_argument("--sets", default=",".join(DECIDED_ON + APART))
    parser.add_argument("--censuses", type=int, help="Fit only so many before the last.")
    arguments = parser.parse_args()
    jd.tune_process()
    jd.enable_cache()
    found: dict[str, dict] = {which: {} for which in BASELINES}
    for name in arguments.sets.split(","):
        table = read_set(arguments.folder, name)
        fit = national_fit(arguments.fits, table["iso3"].iloc[0])
        if arguments.censuses:
            table = table[table["year"].isin(np.unique(table["year"])[-arguments.censuses - 1 :])]
        for which in ["last"] if arguments.censuses else BASELINES:
            found[which][name] = score(fit, table, which)
    for which in filter(found.get, found):
        scores = pd.DataFrame(found[which]).T
        print(f"\nThe {which} census held out\n{scores.round(2).to_string()}")
        groups = {"Decided on": DECIDED_ON, "Apart": APART, "All": scores.index}
        for label, names in groups.items():
            if len(own := scores[scores.index.isin(names)]):
                print(f"{label} ({len(own)}): {overall(own)}")


if __name__ == "__main__":
    main()
