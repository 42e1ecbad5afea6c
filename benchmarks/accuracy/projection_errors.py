"""How far the UN's projection of 2008 was from its estimates of 2024. It sizes future departures.

    python -m benchmarks.accuracy.projection_errors FOLDER

FOLDER holds the folders wpp2008 and wpp2024. Each error is the change since 2005-10 in the gap
between the two revisions, since a fit has its own uncertainty about that period. Only every other
country in the order of their codes is used.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd

BASE, PERIODS = 2005, [2010, 2015, 2020]
LEAST_PEOPLE = 300_000


def _read(folder: Path, revision: int, name: str) -> pd.DataFrame:
    return pd.read_csv(folder / f"wpp{revision}" / f"wpp_{name}.csv.gz")


def _errors(old: pd.Series, new: pd.Series) -> pd.DataFrame:
    gaps = np.log(new / old).unstack("year_start").dropna(subset=[BASE, *PERIODS])
    return gaps[PERIODS].sub(gaps[BASE], axis=0).rename(columns=lambda year: year - BASE)


def _root_mean_square(errors: pd.DataFrame, by: pd.Series) -> pd.DataFrame:
    return np.sqrt((errors**2).groupby(by, observed=True).mean()).round(4)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    codes = sorted(_read(folder, 2008, "population")["iso3"].dropna().unique())[::2]
    people = _read(folder, 2024, "population").groupby(["iso3", "year"])["count"].sum().unstack()
    codes = [code for code in codes if people[BASE].get(code, 0) > LEAST_PEOPLE]

    old, new = (
        5 * _read(folder, year, "fertility").groupby(["iso3", "year_start"])["rate"].sum()
        for year in (2008, 2024)
    )
    errors = _errors(old, new).loc[lambda rows: rows.index.isin(codes)]
    levels = pd.cut(old.xs(BASE, level="year_start"), [0, 1.8, 2.5, 4, 9]).rename("fertility")
    print("Log total fertility, by years ahead", _root_mean_square(errors, levels), sep="\n")

    keys = ["iso3", "sex", "age_start", "year_start"]
    old, new = (_read(folder, year, "mortality").set_index(keys)["mx"] for year in (2008, 2024))
    errors = _errors(old[old > 0], new[new > 0]).reset_index().query("iso3 in @codes")
    ages = pd.cut(errors["age_start"], [0, 5, 15, 40, 60, 80, 100], right=False)
    errors = errors.groupby(["iso3", ages], observed=True)[[5, 10, 15]].mean().reset_index()
    print("Log death rates", _root_mean_square(errors[[5, 10, 15]], errors["age_start"]), sep="\n")

    # The files of 2008 have no migrants, so a period is set against half of the last ten years.
    migrants = _read(folder, 2024, "migration").query("iso3 in @codes")
    sums = migrants.groupby(["iso3", migrants["year_start"] // 5 * 5])["net_migrants"].sum()
    rates = (sums.unstack() / 5 / people).loc[codes]
    errors = rates[PERIODS].sub(rates[[BASE - 5, BASE]].mean(axis=1) / 2, axis=0)
    past = np.sqrt((rates[list(range(BASE - 20, BASE + 5, 5))] ** 2).mean(axis=1))
    by = pd.cut(past, [0, 0.002, 0.005, 0.01, 1]).rename("past rate")
    errors = errors.rename(columns=lambda year: year - BASE)
    print("Yearly net migration rates", _root_mean_square(errors, by), sep="\n")


if __name__ == "__main__":
    main()
