"""The spline model's example: an invented country, simulated by the projection from known rates."""

import functools
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...demography import SEXES, project, survival_ratios, thiele_mortality
from ..inputs import Inputs, load_inputs
from ..priors import SplinePriors
from ..sources.staged import TIPS
from ._invented import bell, cells, configured, prior_tables

CONFIGURATION = """\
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


def example_truth() -> ExampleTruth:
    """The population and rates that the example was simulated from."""
    return ExampleTruth(*map(np.copy, simulate()[1]))


@functools.cache
def simulate() -> tuple[dict[str, pd.DataFrame], ExampleTruth]:
    random = np.random.default_rng(_SEED)
    tables = prior_tables()
    # The truth departs from the priors as a fit sees them; the base stands in for a census.
    inputs = load_inputs(configured(CONFIGURATION, tables | {"census": tables["base_population"]}))
    truth = _truth(inputs, random)
    tables["census"] = _censuses(truth, inputs, random)
    tables["siblings"] = _siblings(truth, inputs, random)
    return tables, truth


def _truth(inputs: Inputs, random: np.random.Generator) -> ExampleTruth:
    """An epidemic, an earlier fall in fertility and a wave of emigration, none in the priors."""
    grid, priors = inputs.grid, inputs.priors
    assert isinstance(priors, SplinePriors)
    years, ages = grid.years[:-1, None], grid.age_start

    log_thiele = priors.log_thiele.copy()
    log_thiele[..., 0] += 0.15 * bell(years, 2000, 12)
    epidemic = bell(years, 2003, 9)
    log_thiele[..., 2:5] = priors.log_thiele[0, :, 2:5]
    log_thiele[..., 2] += 1.8 * epidemic - 0.015 * (years - 1960)
    log_thiele[..., 3] += 1.3 * bell(years, 2005, 14)
    log_thiele[..., 4] += np.array([0.22, 0.5]) * bell(years, 2010, 18)
    mortality = thiele_mortality(log_thiele, np.arange(grid.oldest_age + 1))

    shortfall = 0.08 * bell(years, 1972, 8) - 0.2 * bell(years, 1998, 11)
    fertility = np.zeros((grid.periods, grid.groups))
    fertility[:, grid.fertile] = priors.fertility
    fertility *= np.exp(shortfall * (1 + (ages - 28) / 60))

    wave = bell(years, 1987, 9) * np.array([-0.006, -0.01])
    migration = wave[..., None] * bell(ages, 27, 10)
    base = priors.base_population * random.lognormal(0, 0.03, priors.base_population.shape)
    survival = survival_ratios(mortality, open_age=grid.open_age)
    population = project(base, survival, fertility, migration, priors.srb).population
    recall = -0.03 * (np.arange(TIPS) - 2)
    return ExampleTruth(
        population, log_thiele, mortality, fertility[:, grid.fertile], migration, recall
    )


def _censuses(truth: ExampleTruth, inputs: Inputs, random: np.random.Generator) -> pd.DataFrame:
    grid = inputs.grid
    rows = cells(year=_CENSUS_YEARS, sex=SEXES, age_start=grid.age_start)
    people = truth.population[np.array(_CENSUS_YEARS) - grid.first_year].ravel()
    rows["age_end"] = grid.age_end[rows["age_start"]]
    rows["count"] = (people * random.lognormal(0, _CENSUS_NOISE, len(rows))).round()
    return rows


def _siblings(truth: ExampleTruth, inputs: Inputs, random: np.random.Generator) -> pd.DataFrame:
    rows = cells(survey=_SURVEY_YEARS, sex=SEXES, tips=range(TIPS), age=_SIBLING_AGES)
    rows.insert(2, "year", rows["survey"] - rows["tips"])
    # Respondents are 15 to 49 years old, and their siblings are of about the same age.
    person_years = (5 + 1500 * bell(rows["age"] + rows["tips"], 28, 13)).round(1)
    period, is_male = rows["year"] - inputs.grid.first_year, (rows["sex"] == "male").astype(int)
    reported = truth.mortality[period, is_male, rows["age"]] * np.exp(truth.recall[rows["tips"]])
    frailty = random.gamma(_SIBLING_DISPERSION, 1 / _SIBLING_DISPERSION, len(rows))
    deaths = random.poisson(person_years * reported * frailty)
    return rows.assign(deaths=deaths, person_years=person_years)
