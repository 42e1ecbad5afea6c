"""The cohort model on real countries, against what is known of them from elsewhere.

    python -m benchmarks.accuracy.cohort_countries FOLDER

FOLDER holds the tables of configs/cohort.toml, and the others that docs/validation.md names.
"""

import argparse
import tomllib
from pathlib import Path

import pandas as pd

import jaxdemog as jd
from jaxdemog.demography import whipple_index

from .held_out_censuses import CONFIGURATION
from .scoring import start_worker


def fit(folder: Path, country: str, complete: bool = False, **data: object) -> jd.Reconstruction:
    configuration = tomllib.loads(CONFIGURATION.read_text())
    configuration["model"]["deaths_complete"] = complete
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
    return yearly(fit(folder, "Romania", census="census.csv"), "births", "both")["estimate"]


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


def yearly(result: jd.Reconstruction, name: str, sex: str) -> pd.DataFrame:
    return result.indicators.query("indicator == @name and sex == @sex").set_index("year")


def us_with_deaths(folder: Path, complete: bool) -> tuple[pd.Series, pd.Series]:
    """With deaths by age to 2020: total fertility over the UN's, and male life expectancy."""
    result = fit(folder, "USA", complete, deaths="registered_deaths.csv")
    fertility = yearly(result, "total_fertility", "female")
    expectancy = yearly(result, "life_expectancy", "male")["estimate"]
    return fertility["estimate"] / fertility["prior"], expectancy


def thinned_japanese_births(folder: Path) -> tuple[pd.Series, pd.Series]:
    """With 80% of the registered births: their completeness, and births by the year from July."""
    births = pd.read_csv(folder / "vital" / "births.csv").query("iso3 == 'JPN'")
    result = fit(folder, "JPN", births=births.assign(births=(0.8 * births["births"]).round()))
    completeness = result.tables["birth_completeness"]["estimate"]
    return completeness, yearly(result, "births", "both")["estimate"]


def registers(folder: Path) -> None:
    for complete in (False, True):
        fertility, expectancy = us_with_deaths(folder, complete)
        print(
            f"US with deaths, complete {complete}: total fertility {fertility.min():.3f} to "
            f"{fertility.max():.3f} of the UN's; men's life expectancy",
            expectancy.loc[2018:2020].round(1).to_dict(),
        )
    found, births = thinned_japanese_births(folder)
    print(f"Japan's births thinned to 0.80: {found.min():.3f} to {found.max():.3f}")
    print("Japan's births:", births.loc[1963:1968].round(-3).to_dict())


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


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    start_worker()
    known(folder)
    completeness(folder)
    registers(folder)


if __name__ == "__main__":
    main()
