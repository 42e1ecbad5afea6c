"""The cohort model on real countries, against what is known of them from elsewhere.

    python -m benchmarks.accuracy.cohort_countries FOLDER [--world DIR]

FOLDER holds the tables of configs/cohort.toml, and the others that docs/validation.md names.
"""

import argparse
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd

import jaxdemog as jd
from jaxdemog.demography import whipple_index

from .held_out_censuses import CONFIGURATION
from .scoring import start_worker


def fit(folder: Path, country: str, **data: object) -> jd.Reconstruction:
    configuration = tomllib.loads(CONFIGURATION.read_text())
    configuration["data"] |= {"country": country, **data}
    return jd.reconstruct(configuration, data_folder=folder)


def pakistans_whipple(folder: Path) -> tuple[float, float]:
    """Of the census of 1998, and of the estimate for its day."""
    rows = fit(folder, "Pakistan", census="census.csv").tables["censuses"].query("year >= 1998")
    people = rows.groupby("age_start")[["counted", "estimate"]].sum()
    counted, estimate = whipple_index(people.to_numpy().T, people.index.to_numpy())
    return counted, estimate


def romanias_births(folder: Path) -> pd.Series:
    """By the year that starts in July. Abortion was banned in October 1966."""
    rows = fit(folder, "Romania", census="census.csv").indicators
    return rows.query("indicator == 'births' and sex == 'both'").set_index("year")["estimate"]


def zimbabwes_sex_ratio(folder: Path) -> pd.Series:
    """Men over women at ages 15 to 59, from censuses of both sexes together, over the UN's."""

    def ratio(rows: pd.DataFrame, column: str) -> pd.Series:
        people = rows.query("15 <= age_start < 60").groupby(["sex", "year"])[column].sum()
        return people["male"] / people["female"]

    ours = fit(folder, "Zimbabwe", census="census_both_sexes.csv.gz").population
    un = pd.read_csv(folder / "wpp_population.csv.gz").query("country == 'Zimbabwe'")
    return (ratio(ours, "estimate") / ratio(un, "count")).dropna()


def thinned_us_completeness(folder: Path, prior_factor: float) -> pd.DataFrame:
    """With 70% of the registered deaths, and the prior's death rates times a factor."""
    deaths = pd.read_csv(folder / "registered_deaths.csv").query("iso3 == 'USA'")
    mortality = pd.read_csv(folder / "wpp_mortality.csv.gz").query("iso3 == 'USA'")
    return fit(
        folder,
        "USA",
        deaths=deaths.assign(deaths=0.7 * deaths["deaths"]).drop(columns="person_years"),
        mortality=mortality.assign(mx=prior_factor * mortality["mx"]),
        migration="wpp_migration.csv",
    ).tables["completeness"]


def known(folder: Path) -> None:
    print(
        "Pakistan, 1998: Whipple's index {:.0f} counted, {:.1f} estimated".format(
            *pakistans_whipple(folder)
        )
    )
    print("Romania's births:", romanias_births(folder).loc[1964:1969].round(-3).to_dict())
    print("Zimbabwe's sex ratio over the UN's:", zimbabwes_sex_ratio(folder).round(3).to_dict())


def completeness(folder: Path) -> None:
    for factor in (1, 1.25, 0.8):
        found = thinned_us_completeness(folder, factor).query("sex == 'both'")["estimate"]
        print(
            f"US deaths thinned to 0.70, prior times {factor}: {found.mean():.3f} "
            f"({found.min():.3f} to {found.max():.3f} by period)"
        )
    brazil = fit(folder, "Brazil", deaths="registered_deaths.csv", migration="wpp_migration.csv")
    print("Brazil:", brazil.tables["completeness"].query("sex == 'both'").round(2), sep="\n")


def world(folder: Path, batch: Path) -> None:
    """The post-enumeration surveys are not given to the fits of `batch --world`."""
    summary = pd.read_csv(batch / "summary.csv")
    fitted = summary[summary["converged"]].set_index("country")["folder"]
    least = pd.read_csv(batch / "population.csv", usecols=["estimate"])["estimate"].min()
    print(summary["status"].value_counts().to_dict(), f"The least population is {least:.2g}.")
    tables = {name: pd.read_csv(batch / at / "census_quality.csv") for name, at in fitted.items()}
    rows = pd.concat(tables, names=["country"]).query("indicator == 'coverage' and sex == 'both'")
    rows = rows.reset_index("country").assign(year=np.floor(rows["year"].to_numpy()))
    both = rows.merge(pd.read_csv(folder / "undercounts.csv"), on=["country", "year"])
    measured = 1 - both["undercount"]
    within = measured.between(both["lower"], both["upper"]).mean()
    gap, constant = ((each - measured).abs().mean() for each in (both["estimate"], 0.98))
    print(f"Of {len(both)} measured undercounts, {within:.0%} lie within the limits of coverage.")
    print(f"The mean gap is {gap:.1%}, and {constant:.1%} for an undercount of 2% everywhere.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--world", type=Path, help="the folder of `jaxdemog batch --world`")
    options = parser.parse_args()
    if options.world:
        world(options.folder, options.world)
    else:
        start_worker()
        known(options.folder)
        completeness(options.folder)


if __name__ == "__main__":
    main()
