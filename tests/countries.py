"""Small simulated countries, made from the example's truth."""

import numpy as np
import pandas as pd

import jaxdemog as jd
from jaxdemog.demography import SEXES, survival_ratios
from jaxdemog.reconstruction.example import cohort_example_truth, example_truth

FIRST_YEAR = 1960
OPTIONAL = ("siblings", "sibling_probabilities", "deaths")
VARIANTS = ["medium", "low", "high", "constant-fertility", "constant-mortality", "zero-migration"]
ODD_NAME = '=1+1, "<b>$x$</b>"'
SCENARIOS = {
    "plan": {
        "total_fertility": {2025: 2.8, 2035: 2.1},
        "life_expectancy": {"female": {2030: 74}, "male": {2030: 55}},
        "net_migrants": {2022: 30_000, 2030: -5000},
    },
    ODD_NAME: {"life_expectancy": {"male": {2030: 70}}},
}


def small_country(sources=OPTIONAL, **model):
    """The example in five-year steps with few bases, with every kind of observation.

    One census is dated, and one is for both sexes in ten-year groups.
    """
    configuration = jd.example_configuration()
    configuration["name"] = "Smallland (simulated)"
    configuration["model"] |= {"step": 5, "age_bases": 5, "time_bases": 6, "fertility_bases": 4}
    configuration["model"] |= {"census_dates": {1982: 1982.25}} | model
    data = configuration["data"]
    census = data["census"]
    pooled = census[(census["year"] == 2006) & (census["age_start"] < 80)]
    pooled = pooled.groupby(pooled["age_start"] // 10 * 10)["count"].sum().reset_index()
    pooled = pooled.assign(year=2006, sex="both", age_end=pooled["age_start"] + 10)
    data["census"] = pd.concat([census[census["year"] != 2006], pooled], ignore_index=True)
    data["siblings"] = data["siblings"].query("survey == 2001 and age % 5 == 2")
    data["sibling_probabilities"] = _probabilities()
    data["deaths"] = _registered_deaths()
    for key in set(OPTIONAL) - set(sources):
        del data[key]
    return configuration


def wheldon_country():
    """The example's females and males in the Wheldon model, 1960 to 2000."""
    data, truth = jd.example_configuration()["data"], example_truth()
    survival = survival_ratios(truth.mortality[2:40:5], open_age=80, step=5)
    cells = pd.MultiIndex.from_product(
        [range(1960, 2000, 5), SEXES, range(0, 90, 5)], names=["year_start", "sex", "age_start"]
    ).to_frame(index=False)
    return {
        "name": "Wheldonia (simulated)",
        "model": {"kind": "wheldon", "first_year": 1960, "last_year": 1999},
        "data": {
            "census": data["census"].query("year < 2000"),
            "base_population": data["base_population"],
            "fertility": data["fertility"],
            "survival": cells.assign(year_end=cells["year_start"] + 5, survival=survival.ravel()),
        },
    }


def _probabilities():
    mortality, rows = example_truth().mortality, []
    for survey, tips_start in [(2010, 0), (2010, 7), (2016, 0)]:
        end = survey - tips_start
        rates = mortality[end - 7 - FIRST_YEAR : end - FIRST_YEAR, :, 15:50].mean(axis=0)
        for sex, q in zip(SEXES, -np.expm1(-rates.sum(axis=-1)), strict=True):
            window = end - 6.5, end + 0.5, tips_start, tips_start + 7
            rows.append((f"S{survey}", sex, 15, 50, *window, q, 0.85 * q, 1.15 * q))
    columns = (
        "survey sex age_start age_end year_start year_end tips_start tips_end q q_lower q_upper"
    )
    return pd.DataFrame(rows, columns=columns.split())


def _registered_deaths():
    truth, random, rows = example_truth(), np.random.default_rng(5), []
    for year in (1975, 1984):
        periods = slice(year - FIRST_YEAR, year - FIRST_YEAR + 2)
        people = truth.population[periods, :, :85] / 20
        expected = people * truth.mortality[periods, :, :85]
        for index, sex in enumerate(SEXES):
            for age in range(0, 85, 5):
                cell = np.s_[:, index, age : age + 5]
                counts = random.poisson(expected[cell].sum()), people[cell].sum()
                rows.append((sex, age, age + 5, year + 0.5, year + 2.5, *counts))
    columns = "sex age_start age_end year_start year_end deaths person_years"
    return pd.DataFrame(rows, columns=columns.split())


def small_cohort_country(last_year=2019, **data):
    """The last years of the cohort example, in few enough latents for dense algebra.

    It has a census in five-year groups, one in single ages, and every other source.
    """
    configuration, truth = jd.example_configuration(kind="cohort"), cohort_example_truth()
    configuration["model"] |= {"first_year": 2005, "last_year": last_year, "open_age": 80}
    tables = configuration["data"]
    base = pd.MultiIndex.from_product([SEXES, range(101)], names=["sex", "age_start"])
    base = base.to_frame(index=False).assign(count=truth.population[2005 - FIRST_YEAR].ravel())
    tables["base_population"] = base.assign(age_end=(base["age_start"] + 1).replace(101, np.nan))
    census = tables["census"]
    tables["census"] = pd.concat(
        [in_fives(census.query("year == 2006")), census.query("year == 2018")]
    )
    configuration["data"] = {
        key: table for key, table in (tables | data).items() if table is not None
    }
    return configuration


def in_fives(census, sexes=True):
    """A census of single ages in five-year groups, by sex or for both together."""
    census = census.assign(age_start=census["age_start"] // 5 * 5)
    census = census if sexes else census.assign(sex="both")
    summed = census.groupby(["year", "sex", "age_start"], as_index=False)["count"].sum()
    starts = summed["age_start"]
    return summed.assign(age_end=(starts + 5).where(starts < starts.max()))
