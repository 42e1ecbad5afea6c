"""The cohort model's example: an invented country whose censuses have the faults of real ones."""

import functools
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...demography import SEXES, death_probability, project
from ..inputs import Inputs, load_inputs
from ..priors import CohortPriors, cohort_survival, migration_schedule
from ._invented import bell, cells, configured, prior_tables
from ._miscount import Faults, miscount

CONFIGURATION = """\
# An invented country. Every table here is SIMULATED: replace them with your own.
#
#     jaxdemog check config.toml
#     jaxdemog fit config.toml --out results

name = "Example with faulty censuses (simulated)"

[model]
kind = "cohort"
first_year = 1960
last_year = 2025        # may lie beyond the data, for a projection

[data]
# Paths are relative to this file. Ranges include their start and exclude their end, and an empty
# age_end is the open group.
# country = "Namibia"   # picks the rows, if the tables hold many countries

# Observations. One census is the least, in any age groups, by sex or not.
census = "census.csv"
undercount = "undercount.csv"                        # from post-enumeration surveys
sibling_probabilities = "sibling_probabilities.csv"
deaths = "deaths.csv"                                # registered, of unknown completeness

# Prior estimates. In place of under5, mortality takes death rates by age.
base_population = "base_population.csv"
fertility = "fertility.csv"
under5 = "under5.csv"
migration = "migration.csv"   # or "residual", if base_population has estimates for many years
srb = 1.03

# [model.parts]
# migration = { sd = 0.005 }  # the prior's rates of migration may be further off than usual
"""
_SEED = 1971
# Fewer parents for each child, so that the first births follow on from the youngest cohorts.
_STEEPER = 0.992
_CENSUSES = {
    1971: Faults(0.04, 0.10, 0.04, rounded=0.40, exaggerated=0.45),
    1982: Faults(0.02, 0.08, 0.04, rounded=0.33, exaggerated=0.40),
    1994: Faults(0.07, 0.08, 0.05, rounded=0.25, exaggerated=0.35),
    2006: Faults(0.01, 0.06, 0.03, rounded=0.18, exaggerated=0.30),
    2018: Faults(0.02, 0.05, 0.03, rounded=0.10, exaggerated=0.20),
}
_IN_GROUPS, _SURVEYED = 1982, 2006
_OPEN_AGE = 90
_SURVEY_YEARS = (1993, 2001, 2009, 2017)
_SURVEY_SD = 0.08
_COMPLETENESS = {2000: 0.62, 2005: 0.66, 2010: 0.71, 2015: 0.77}


class CohortTruth(NamedTuple):
    """What the example was simulated from, for 1960 to 2025 and ages 0 to 100+.

    Attributes:
        population: `[T + 1, 2, G]`.
        mortality: `[T, 2, G]`.
        births: `[T, 2]`.
    """

    population: np.ndarray
    mortality: np.ndarray
    births: np.ndarray


def cohort_example_truth() -> CohortTruth:
    return CohortTruth(*map(np.copy, simulate()[1]))


@functools.cache
def simulate() -> tuple[dict[str, pd.DataFrame], CohortTruth]:
    random = np.random.default_rng(_SEED)
    migration = cells(year_start=range(1960, 2025, 5))
    migration["year_end"] = migration["year_start"] + 5
    migration["net_migrants"] = (-120_000 * bell(migration["year_start"], 1985, 9)).round(-3) + 0
    tables = prior_tables() | {"migration": migration}
    base = tables["base_population"]
    base["count"] = (base["count"] * _STEEPER ** base["age_start"].clip(upper=30)).round()
    # The truth departs from the priors as a fit sees them; the base stands in for a census.
    inputs = load_inputs(configured(CONFIGURATION, tables | {"census": tables["base_population"]}))
    truth, first_year = _truth(inputs, random), inputs.grid.first_year
    census = pd.concat(
        [_census(year, truth.population[year - first_year], random) for year in _CENSUSES],
        ignore_index=True,
    )
    counted = census["count"][census["year"] == _SURVEYED].sum()
    missed = 1 - counted / truth.population[_SURVEYED - first_year].sum() + random.normal(0, 0.005)
    return tables | {
        "census": census,
        "undercount": pd.DataFrame({"year": [_SURVEYED], "undercount": round(missed, 3)}),
        "sibling_probabilities": _surveys(truth, first_year, random),
        "deaths": _register(truth, first_year, random),
    }, truth


def _truth(inputs: Inputs, random: np.random.Generator) -> CohortTruth:
    """A famine's lost births, an epidemic, and more men leaving, none of them in the priors."""
    grid, priors = inputs.grid, inputs.priors
    assert isinstance(priors, CohortPriors)
    years, ages = grid.years[:-1, None, None], grid.age_start
    mortality = priors.mortality * np.exp(0.45 * bell(years, 2003, 7) * bell(ages, 35, 13))
    famine = 0.08 * bell(years, 1977, 1) - 0.25 * bell(years, 1974.5, 0.8)
    births = famine - 0.06 * bell(years, 1998, 9) + random.normal(0, 0.015, years.shape)
    fertility = grid.at_all_ages(priors.fertility) * np.exp(births[:, 0])
    leaving = bell(years, 1990, 7) * migration_schedule(ages) * [[0.001], [0.004]]
    base = priors.base_population * random.lognormal(0, 0.02, grid.groups)
    survival = cohort_survival(mortality, priors.migration - leaving)
    projection = project(base, survival, fertility, np.zeros_like(mortality), priors.srb)
    return CohortTruth(projection.population, mortality, projection.births)


def _census(year: int, people: np.ndarray, random: np.random.Generator) -> pd.DataFrame:
    starts = np.arange(0, _OPEN_AGE + 1, 5 if year == _IN_GROUPS else 1)
    counts = np.add.reduceat(miscount(people, _CENSUSES[year], random), starts, axis=-1)
    ends = np.tile(np.append(starts[1:], np.nan), len(SEXES))
    return cells(year=[year], sex=SEXES, age_start=starts).assign(
        age_end=ends, count=counts.ravel()
    )


def _surveys(truth: CohortTruth, first_year: int, random: np.random.Generator) -> pd.DataFrame:
    rows = cells(survey=_SURVEY_YEARS, sex=SEXES).assign(age_start=15, age_end=50)
    rows = rows.assign(year_start=rows["survey"] - 7, year_end=rows["survey"])
    rates = [truth.mortality[: year - first_year][-7:].mean(axis=0) for year in _SURVEY_YEARS]
    q = death_probability(np.array(rates), 15, 50).ravel() * random.lognormal(
        0, _SURVEY_SD, len(rows)
    )
    margin = np.exp(1.96 * _SURVEY_SD)
    return rows.assign(tips_start=0, tips_end=7, q=q, q_lower=q / margin, q_upper=q * margin).round(
        4
    )


def _register(truth: CohortTruth, first_year: int, random: np.random.Generator) -> pd.DataFrame:
    deaths = truth.mortality * (truth.population[:-1] + truth.population[1:]) / 2
    by_period = [
        share * deaths[year - first_year :][:5].sum(axis=0) for year, share in _COMPLETENESS.items()
    ]
    starts = np.arange(0, 85, 5)
    rows = cells(year_start=list(_COMPLETENESS), sex=SEXES, age_start=starts)
    rows.insert(1, "year_end", rows["year_start"] + 5)
    rows["age_end"] = (rows["age_start"] + 5).where(rows["age_start"] < starts[-1])
    return rows.assign(deaths=random.poisson(np.add.reduceat(by_period, starts, axis=-1)).ravel())
