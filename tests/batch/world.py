"""Simulated countries that differ only in their censuses, and so share compiled programs."""

import json

import numpy as np
import pandas as pd

from jaxdemog.demography import THIELE_PARAMETERS
from tests.countries import small_country

COUNTRIES = {"Alba": 2, "Borea": 3, "Cimmeria": 4}
"""How many censuses each has."""

# With stiff mortality, the exact fit converges in a few steps.
FIXED = {f"log_marginal_prec_{name}_{sex}": 6.0 for name in THIELE_PARAMETERS for sex in "fm"}


def census_of(country, censuses):
    rows = small_country()["data"]["census"]
    rows = rows[rows["year"].isin(np.unique(rows["year"])[:censuses])]
    return rows.assign(country=country, count=rows["count"] * (1 + censuses / 100))


def world(countries=COUNTRIES):
    configuration = small_country(census_dates={}) | {"hyperparameters": {"fixed": FIXED}}
    tables = [census_of(*each) for each in countries.items()]
    configuration["data"]["census"] = pd.concat(tables, ignore_index=True)
    return configuration


def write_world(folder, countries=COUNTRIES):
    """The configuration as a file, beside its tables."""
    configuration, lines = world(countries), ["[model]"]
    lines += [f"{key} = {json.dumps(value)}" for key, value in configuration["model"].items()]
    lines += ["[hyperparameters.fixed]", *(f"{name} = {value}" for name, value in FIXED.items())]
    lines.append("[data]")
    for key, table in configuration["data"].items():
        if isinstance(table, pd.DataFrame):
            table.to_csv(folder / f"{key}.csv", index=False)
            table = f"{key}.csv"
        lines.append(f"{key} = {json.dumps(table)}")
    (folder / "world.toml").write_text("\n".join(lines))
    return folder / "world.toml"
