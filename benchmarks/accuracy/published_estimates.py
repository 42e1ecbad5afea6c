"""Stored fits beside published estimates, as the Markdown tables of docs/validation.md.

    python -m benchmarks.accuracy.published_estimates TABLE DATA FIT...

TABLE is "un" for the UN's estimates, country by country; "steps" for one country's net migration,
by step; or "mcmc" for popReconstruct's Burkina Faso.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd

import jaxdemog as jd

YEARS = range(1970, 2020, 10)


def print_table(rows):
    table = pd.DataFrame(rows)
    for cells in [table.columns, ["---"] * table.shape[1], *table.to_numpy()]:
        print("|", " | ".join(map(str, cells)), "|")
    print()


def series(indicators, name, sex):
    return indicators[(indicators["indicator"] == name) & (indicators["sex"] == sex)].set_index(
        "year"
    )["estimate"]


def published(data, name, fit):
    rows = pd.read_csv(data / name)
    return rows[rows["country"] == fit.summary["name"]]


def with_the_un(data, fits):
    for fit in fits:
        fertility = (
            published(data, "wpp_fertility.csv", fit).groupby("year_start")["rate"].sum() * 5
        )
        adults = published(data, "wpp_45q15.csv", fit).set_index(["sex", "year_start"])["q45_15"]
        people = published(data, "wpp_population.csv.gz", fit).groupby("year")["count"].sum() / 1e6

        def mean(name, sex, year, fit=fit):
            return series(fit.indicators, name, sex).loc[year : year + 4].mean()

        ours = series(fit.indicators, "population", "both") / 1e6
        print_table(
            {
                fit.summary["name"]: f"{year}-{year + 4}",
                "total fertility": f"{mean('total_fertility', 'female', year):.2f} "
                f"({fertility[year]:.2f})",
                **{
                    f"{sex} 45q15": f"{mean('45q15', sex, year):.2f} ({adults[sex, year]:.2f})"
                    for sex in ("female", "male")
                },
                "millions, first year": f"{ours[year]:.2f} ({people[year]:.2f})",
            }
            for year in YEARS
        )
        print("female 35q15:", series(fit.indicators, "35q15", "female")[[1985, 2000]].to_dict())


def across_steps(data, fits):
    def by_decade(flows):
        decades = (flows.groupby(flows.index // 10 * 10).sum() / 1000).loc[1960:2010]
        return {f"{decade}s": f"{total:.0f}" for decade, total in decades.items()}

    def both_sexes(indicators):
        return sum(series(indicators, "net_migrants", sex) for sex in ("female", "male"))

    flows = {f"step {fit.inputs.grid.step}": both_sexes(fit.indicators) for fit in fits}
    for rates in ("constant", "interpolated"):
        flows[f"step {fits[-1].inputs.grid.step}, expanded, {rates}"] = both_sexes(
            fits[-1].expand(rates)["indicators"]
        )
    un = published(data, "wpp_migration.csv", fits[0]).set_index("year_start")["net_migrants"]
    print_table({"fit": name} | by_decade(each) for name, each in (flows | {"UN": un}).items())


def with_mcmc(data, fits):
    posterior = pd.read_csv(data / "burkina_faso" / "popreconstruct_posterior.csv")
    (fit,) = fits
    ours = {
        "baseline_population": fit.population.query("year == 1960"),
        "population": fit.population.query("year > 1960"),
        "fertility": fit.fertility,
        # popReconstruct labels survival by the group survived into.
        "survival": fit.tables["survival"].eval("age_start = age_start + 5"),
        "migration": fit.migration,
    }
    rows = []
    for name, table in ours.items():
        both = table.merge(posterior[posterior["quantity"] == name], on=["year", "age_start"])
        assert len(both) == len(table), name
        widths = (both["upper"] - both["lower"]) / (both["q975"] - both["q025"])
        gaps = np.abs(both["estimate"] - both["median"]) / both["sd"]
        rows.append(
            {
                "quantity": name.replace("_", " "),
                "cells": len(both),
                "width over MCMC's: median (10%, 90%)": "{:.2f} ({:.2f}, {:.2f})".format(
                    *widths.quantile([0.5, 0.1, 0.9])
                ),
                "median gap, in MCMC sd": f"{gaps.median():.2f}",
                "MCMC medians within our limits": "{:.0%}".format(
                    both["median"].between(both["lower"], both["upper"]).mean()
                ),
            }
        )
    print_table(rows)


if __name__ == "__main__":
    comparisons = {"un": with_the_un, "steps": across_steps, "mcmc": with_mcmc}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("comparison", choices=comparisons)
    parser.add_argument("data", type=Path)
    parser.add_argument("fits", nargs="+", type=jd.Reconstruction.load)
    arguments = parser.parse_args()
    comparisons[arguments.comparison](arguments.data, arguments.fits)
