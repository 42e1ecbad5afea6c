"""What it costs two Brazilian states to have been counted as one in 1980 and 1991.

    python -m benchmarks.accuracy.regions_boundaries FOLDER [--fits DIR]

The arguments are those of `benchmarks.accuracy.regions`. It prints the largest change in either
state's total, in percent, against a fit that saw them apart. The last census is of 2010.
"""

import argparse
import tempfile
from pathlib import Path

import pandas as pd

import jaxdemog as jd

from .regions import national_fit, read_set

# The first two were once one state. The others are neighbours, large and small.
PAIRS = [("GO", "TO"), ("MT", "MS"), ("SP", "MG"), ("BA", "SE"), ("AM", "RR"), ("PB", "RN")]
FIRST_APART, LAST_CENSUS = 2000, 2010


def totals(result: jd.Regions) -> pd.DataFrame:
    rows = result.indicators.query("indicator == 'population' and sex == 'both'")
    return rows.astype({"region": str}).pivot(index="region", columns="year", values="estimate")


def joined(table: pd.DataFrame, pair: tuple[str, str]) -> pd.DataFrame:
    is_joined = table["region"].isin(pair) & (table["year"] < FIRST_APART)
    table = table.assign(region=table["region"].mask(is_joined, "Joined"))
    return table.groupby(list(table.columns.drop("count")), dropna=False, as_index=False).sum()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--fits", type=Path, default=Path(tempfile.gettempdir(), "national-fits"))
    arguments = parser.parse_args()
    jd.tune_process()
    jd.enable_cache()
    fit, table = national_fit(arguments.fits, "BRA"), read_set(arguments.folder, "BRA")
    apart, found = totals(jd.reconstruct_regions(fit, table, first_year=FIRST_APART)), {}
    for pair in PAIRS:
        changes = pd.DataFrame({"old": "Joined", "new": pair})
        result = jd.reconstruct_regions(
            fit, joined(table, pair), boundaries=changes, first_year=FIRST_APART
        )
        change = 100 * (totals(result) / apart - 1).abs().loc[list(pair)].max()
        found[" and ".join(pair)] = {
            **change[[FIRST_APART, LAST_CENSUS, change.index[-1]]],
            "any year": change.max(),
        }
    print(pd.DataFrame(found).T.round(2).to_string())


if __name__ == "__main__":
    main()
