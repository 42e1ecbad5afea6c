"""Whether the cohort model's priors, with no latents, give World Population Prospects 2024 back.

    python -m benchmarks.accuracy.published_totals FOLDER [--no-yearly]

FOLDER holds the revision's tidy tables of all countries: wpp_population, wpp_mortality,
wpp_fertility, wpp_srb, wpp_migration and wpp_yearly.
"""

import argparse
from collections.abc import Collection, Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from jaxdemog.demography import SEXES, mortality_indicators
from jaxdemog.reconstruction.priors import cohort_priors
from jaxdemog.reconstruction.priors._natural_change import NaturalChange
from jaxdemog.reconstruction.specification import Settings, make_grid

FILES = {"base_population": "population", "mortality": "mortality", "fertility": "fertility"}
AGES = {"total": (0, 101), "0-4": (0, 5), "20-24": (20, 25), "80+": (80, 101)}


def compare(
    folder: Path, *, yearly: bool = True, only: Collection[str] = ()
) -> Iterator[pd.DataFrame]:
    """For each place and year from 1960: the prior's figures, and as `un_...` the publisher's."""

    def read(name: str) -> pd.DataFrame:
        (path,) = folder.glob(f"wpp_{name}.csv*")
        return pd.read_csv(path).assign(file=path.name, row=lambda rows: rows.index + 2)

    published = {key: read(name) for key, name in (FILES | {"srb": "srb"}).items()}
    published["yearly"] = read("migration").merge(
        read("yearly").drop(columns=["file", "row"]).rename(columns={"year": "year_start"})
    )
    by_place = {key: rows.groupby("iso3") for key, rows in published.items()}
    model = {"kind": "cohort", "first_year": 1960, "last_year": 2025}
    settings = Settings.model_validate({"model": model, "residual_migration": True})
    grid = make_grid(settings.model, [])
    for place in only or by_place["mortality"].groups:
        tables = {key: rows.get_group(place) for key, rows in by_place.items()}
        un_e0 = tables["yearly"].set_index("year_start")["e0_male"].rolling(2).mean().shift(-1)
        if not yearly:
            del tables["yearly"]
        priors = cohort_priors(tables, grid, settings, [])
        change = NaturalChange(priors.mortality, grid.at_all_ages(priors.fertility), priors.srb)
        projected = change.project(priors.base_population, priors.migration)
        e0 = mortality_indicators(priors.mortality, SEXES)["life_expectancy"][:, 1]
        flows = {name: getattr(projected, name) for name in ("deaths", "net_migrants")}
        rows = pd.DataFrame(flows | {"e0_male": e0, "place": place}, index=grid.years[:-1])
        people = tables["base_population"]
        for name, (start, end) in AGES.items():
            rows[name] = projected.population[:-1, :, start:end].sum(axis=(1, 2))
            within = people[people["age_start"].between(start, end, "left")]
            rows[f"un_{name}"] = within.groupby("year")["count"].sum()
        yield rows.assign(un_e0_male=un_e0)


def worst_errors(rows: pd.DataFrame, ages: str) -> pd.Series:
    """Each place's largest relative error in any published year."""
    return (rows[ages] / rows[f"un_{ages}"] - 1).abs().groupby(rows["place"]).max()


def deaths(rows: pd.DataFrame, place: str, first: int, last: int) -> float:
    """Those of the periods that start in July of these years."""
    return rows.loc[rows["place"] == place, "deaths"].loc[first:last].sum()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--no-yearly", action="store_true")
    options = parser.parse_args()
    rows = pd.concat(compare(options.folder, yearly=not options.no_yearly))
    print(f"{rows['place'].nunique()} places. Largest error in any fifth year, 1960-2025:")
    for ages in AGES:
        worst = worst_errors(rows, ages)
        print(
            f"  {ages:>5}: within 1% in {(worst < 0.01).mean():.1%}, median {worst.median():.2%},"
            f" worst {worst.max():.1%} ({worst.idxmax()})"
        )
    error = (rows["e0_male"] - rows["un_e0_male"]).abs()
    print(
        f"Men's life expectancy, against the mean of the two calendar years: mean error "
        f"{error.mean():.2f} years, 99th percentile {np.percentile(error, 99):.2f}"
    )
    print(f"Rwanda's deaths, July 1993 to 1995: {deaths(rows, 'RWA', 1993, 1994):,.0f}")
    print(f"Cambodia's, July 1974 to 1980: {deaths(rows, 'KHM', 1974, 1979):,.0f}")
    rise = deaths(rows, "ITA", 2020, 2020) / deaths(rows, "ITA", 2018, 2018) - 1
    print(f"Italy's from July 2020, over those from July 2018: {rise:+.1%}")


if __name__ == "__main__":
    main()
