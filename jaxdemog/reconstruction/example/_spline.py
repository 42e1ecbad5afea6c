"""The example: an invented country, simulated by the projection from known rates."""

import functools
import io
import os
import tomllib
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..._errors import InputError
from ...demography import SEXES, project, survival_ratios, thiele_mortality
from ...tables import write_csv, write_file
from ..inputs import Inputs, load_inputs
from ..priors import SplinePriors
from ..sources.staged import TIPS

_CONFIGURATION = """\
# An invented country. Every table here is SIMULATED: replace them with your own.
#
#     jaxdemog check config.toml
#     jaxdemog fit config.toml --out results

name = "Example (simulated)"

[model]
first_year = 1960
last_year = 2020
open_age = 86
step = 1                # years in an age group and in a period: 1, 2 or 5
census_ages = [5, 75]   # both included; [0, "open"] uses every row

# The sizes of the splines. These are quick; the defaults, 30, 30 and 14, follow finer detail.
age_bases = 15
time_bases = 15
fertility_bases = 7

[data]
# Paths are relative to this file. Ranges include their start and exclude their end, and an empty
# age_end is the open group.
# country = "Namibia"   # picks the rows, if the tables hold many countries

# Observations. One census is the least; sibling_probabilities and deaths are other sources.
census = "census.csv"
siblings = "siblings.csv"

# Prior estimates. In place of under5, mortality takes death rates by age.
base_population = "base_population.csv"
fertility = "fertility.csv"
under5 = "under5.csv"
srb = 1.03

# [fit]
# method = "auto"       # or "laplace" or "linearised"
# level = 0.95          # of the intervals

# [hyperparameters.fixed]
# log_tau2_fx = 4.0
"""
_SEED = 1960
_CENSUS_YEARS = (1971, 1982, 1994, 2006, 2018)
_CENSUS_NOISE = 0.03
_SURVEY_YEARS = (1993, 2001, 2009, 2017)
_SIBLING_AGES = np.arange(15, 60)
_SIBLING_DISPERSION = 20


class ExampleTruth(NamedTuple):
    """What the example was simulated from, for 1960 to 2020 and ages 0 to 86+.

    Attributes:
        population: `[T + 1, 2, G]`.
        log_thiele: `[T, 2, 7]`.
        mortality: `[T, 2, 98]`, at single ages.
        fertility: `[T, 35]`, at ages 15 to 49.
        migration: `[T, 2, G]`, as a proportion of the population.
        recall: `[15]`, the log of reported over true sibling death rates, by tips.
    """

    population: np.ndarray
    log_thiele: np.ndarray
    mortality: np.ndarray
    fertility: np.ndarray
    migration: np.ndarray
    recall: np.ndarray


def example_configuration() -> dict[str, Any]:
    """The simulated example's configuration, with DataFrames as its tables."""
    return _configuration(_simulate()[0])


def example_truth() -> ExampleTruth:
    """The population and rates that the example was simulated from."""
    return ExampleTruth(*map(np.copy, _simulate()[1]))


def write_example(folder: str | os.PathLike[str]) -> Path:
    """Write the simulated example's configuration and tables, and return the former's path.

    Raises:
        InputError: Before writing anything, if a different file has one of their names.
    """
    folder = Path(folder)
    contents = {folder / "config.toml": _CONFIGURATION.encode()}
    for key, table in _simulate()[0].items():
        write_csv(table.assign(source="simulated").convert_dtypes(), text := io.StringIO())
        contents[folder / f"{key}.csv"] = text.getvalue().encode()
    for path, content in contents.items():
        if os.path.lexists(path) and not (path.is_file() and path.read_bytes() == content):
            raise InputError(f"{path} exists, and is not the example's. Choose another folder.")
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"The folder {folder} cannot be made: {error.strerror}.") from error
    for path, content in contents.items():
        write_file(path, content)
    return folder / "config.toml"


def _configuration(tables: dict[str, pd.DataFrame]) -> dict[str, Any]:
    configuration = tomllib.loads(_CONFIGURATION)
    given = {key: table.copy() for key, table in tables.items()}
    configuration["data"] = given | {"srb": configuration["data"]["srb"]}
    return configuration


@functools.cache
def _simulate() -> tuple[dict[str, pd.DataFrame], ExampleTruth]:
    random = np.random.default_rng(_SEED)
    tables = _prior_tables()
    # The truth departs from the priors as a fit sees them; the base stands in for a census.
    inputs = load_inputs(_configuration(tables | {"census": tables["base_population"]}))
    truth = _truth(inputs, random)
    tables["census"] = _censuses(truth, inputs, random)
    tables["siblings"] = _siblings(truth, inputs, random)
    return tables, truth


def _prior_tables() -> dict[str, pd.DataFrame]:
    """Five-year estimates of a young population whose fertility and child mortality fall."""
    base = _cells(year=[1960], sex=SEXES, age_start=range(0, 95, 5))
    age = base["age_start"]
    base["age_end"] = (age + 5).where(age < age.max())
    base["count"] = (420_000 * np.exp(-0.033 * age - (age / 68) ** 5)).round()

    fertility = _cells(year_start=range(1960, 2025, 5), age_start=range(15, 50, 5))
    year, age = fertility["year_start"], fertility["age_start"]
    fertility.insert(1, "year_end", year + 5)
    fertility["age_end"] = age + 5
    total = 3.2 + 3.6 / (1 + np.exp((year - 1992) / 8))
    shares = np.array([0.11, 0.23, 0.24, 0.2, 0.135, 0.065, 0.02])
    fertility["rate"] = (total * shares[(age - 15) // 5] / 5).round(5)

    under5 = _cells(sex=SEXES, year_start=range(1960, 2025, 5))
    under5["year_end"] = under5["year_start"] + 5
    level = np.where(under5["sex"] == "female", 0.18, 0.2)
    under5["q5"] = (level * np.exp(-0.022 * (under5["year_start"] - 1960))).round(5)
    return {"base_population": base, "fertility": fertility, "under5": under5}


def _truth(inputs: Inputs, random: np.random.Generator) -> ExampleTruth:
    """An epidemic, an earlier fall in fertility and a wave of emigration, none in the priors."""
    grid, priors = inputs.grid, inputs.priors
    assert isinstance(priors, SplinePriors)
    years, ages = grid.years[:-1, None], grid.age_start

    log_thiele = priors.log_thiele.copy()
    log_thiele[..., 0] += 0.15 * _bell(years, 2000, 12)
    epidemic = _bell(years, 2003, 9)
    log_thiele[..., 2:5] = priors.log_thiele[0, :, 2:5]
    log_thiele[..., 2] += 1.8 * epidemic - 0.015 * (years - 1960)
    log_thiele[..., 3] += 1.3 * _bell(years, 2005, 14)
    log_thiele[..., 4] += np.array([0.22, 0.5]) * _bell(years, 2010, 18)
    mortality = thiele_mortality(log_thiele, np.arange(grid.oldest_age + 1))

    shortfall = 0.08 * _bell(years, 1972, 8) - 0.2 * _bell(years, 1998, 11)
    fertility = np.zeros((grid.periods, grid.groups))
    fertility[:, grid.fertile] = priors.fertility
    fertility *= np.exp(shortfall * (1 + (ages - 28) / 60))

    wave = _bell(years, 1987, 9) * np.array([-0.006, -0.01])
    migration = wave[..., None] * _bell(ages, 27, 10)
    base = priors.base_population * random.lognormal(0, 0.03, priors.base_population.shape)
    survival = survival_ratios(mortality, open_age=grid.open_age)
    population = project(base, survival, fertility, migration, priors.srb).population
    recall = -0.03 * (np.arange(TIPS) - 2)
    return ExampleTruth(
        population, log_thiele, mortality, fertility[:, grid.fertile], migration, recall
    )


def _censuses(truth: ExampleTruth, inputs: Inputs, random: np.random.Generator) -> pd.DataFrame:
    grid = inputs.grid
    rows = _cells(year=_CENSUS_YEARS, sex=SEXES, age_start=grid.age_start)
    people = truth.population[np.array(_CENSUS_YEARS) - grid.first_year].ravel()
    rows["age_end"] = grid.age_end[rows["age_start"]]
    rows["count"] = (people * random.lognormal(0, _CENSUS_NOISE, len(rows))).round()
    return rows


def _siblings(truth: ExampleTruth, inputs: Inputs, random: np.random.Generator) -> pd.DataFrame:
    rows = _cells(survey=_SURVEY_YEARS, sex=SEXES, tips=range(TIPS), age=_SIBLING_AGES)
    rows.insert(2, "year", rows["survey"] - rows["tips"])
    # Respondents are 15 to 49 years old, and their siblings are of about the same age.
    person_years = (5 + 1500 * _bell(rows["age"] + rows["tips"], 28, 13)).round(1)
    period, is_male = rows["year"] - inputs.grid.first_year, (rows["sex"] == "male").astype(int)
    reported = truth.mortality[period, is_male, rows["age"]] * np.exp(truth.recall[rows["tips"]])
    frailty = random.gamma(_SIBLING_DISPERSION, 1 / _SIBLING_DISPERSION, len(rows))
    deaths = random.poisson(person_years * reported * frailty)
    return rows.assign(deaths=deaths, person_years=person_years)


def _cells(**margins: Any) -> pd.DataFrame:
    """Every combination of the margins, the last running fastest."""
    index = pd.MultiIndex.from_product(list(margins.values()), names=list(margins))
    return index.to_frame(index=False)


def _bell(x: Any, centre: float, width: float) -> Any:
    return np.exp(-0.5 * ((x - centre) / width) ** 2)
