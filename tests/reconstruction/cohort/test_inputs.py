"""The cohort model's priors and settings, without any fit."""

import runpy
from pathlib import Path

import jax
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import jaxdemog as jd
from jaxdemog.demography import SEXES, life_table, project
from jaxdemog.reconstruction.example import Faults, miscount
from jaxdemog.reconstruction.inputs import load_inputs
from jaxdemog.reconstruction.models import build_model
from jaxdemog.reconstruction.parts import PARTS
from jaxdemog.reconstruction.priors import cohort_survival, migration_schedule
from tests.countries import small_cohort_country, small_country

COHORT = {"kind": "cohort"}


def projected(inputs):
    return project(inputs.priors.base_population, *inputs.priors.rates(inputs.grid)).population


def test_prior_death_rates_keep_each_published_groups_rate(country):
    starts = np.array([0, 1, *range(5, 105, 5)])
    published = 0.03 * np.exp(-1.2 * starts) + 0.0005 + 0.00003 * np.exp(0.1 * starts)
    mortality = country.by_period(country.by_age(starts).assign(mx=published), sex=SEXES)
    rates = country.load(COHORT, under5=None, mortality=mortality).priors.mortality[3, 0]
    lived = life_table(rates, np.arange(101)).person_years
    grouped = np.add.reduceat(lived * rates, starts) / np.add.reduceat(lived, starts)
    np.testing.assert_allclose(grouped[:-1], published[:-1], rtol=1e-3)
    assert grouped[-1] == pytest.approx(published[-1], rel=0.02)
    assert (np.diff(rates[20:100]) > 0).all()


def test_rates_stay_as_they_were_beyond_the_last_period(country):
    migration = country.by_period(net_migrants=500)
    priors = country.load(COHORT | {"last_year": 2030}, migration=migration).priors
    for rates in (priors.mortality, priors.fertility, priors.migration):
        np.testing.assert_allclose(rates[-1], rates[20])


@pytest.mark.parametrize("by_age", [False, True])
def test_a_table_of_migrants_adds_that_many_people(country, by_age):
    migration = country.by_period(net_migrants=500)
    if by_age:
        migration = country.by_period(country.by_age([20, 30], 40), sex="male", net_migrants=250)
    without, inputs = country.load(COHORT), country.load(COHORT, migration=migration)
    gained = projected(inputs)[1] - projected(without)[1]
    assert gained.sum() == pytest.approx(100, rel=0.03)
    if by_age:
        assert gained[1, 21:41].sum() == pytest.approx(gained.sum())


def test_the_residual_finds_the_migration_that_made_the_published_populations(country):
    plain = country.load(COHORT)
    priors, grid = plain.priors, plain.grid
    true = np.zeros_like(priors.mortality) + [[0.002], [0.02]] * migration_schedule(grid.age_start)
    true[10:] *= -1
    _, fertility, none, srb = priors.rates(grid)
    survival = cohort_survival(priors.mortality, true)
    people = project(priors.base_population, survival, fertility, none, srb).population
    published = pd.concat(
        country.by_age(range(101), year=1990 + t, sex=sex).assign(count=people[t, s])
        for t in range(0, 21, 5)
        for s, sex in enumerate(SEXES)
    )
    inputs = country.load(COHORT, base_population=published, migration="residual")
    np.testing.assert_allclose(projected(inputs)[::5, :, :75], people[::5, :, :75], rtol=0.02)
    # Five-year groups show what each cohort gained in a period, but not in which of its years.
    found, expected = (each[:5, :, 15:70].mean(axis=0) for each in (inputs.priors.migration, true))
    np.testing.assert_allclose(found, expected, atol=0.002)


def test_a_residual_needs_populations_of_several_years(country):
    with pytest.raises(jd.InputError, match="needs base_population to hold estimates for several"):
        country.load(COHORT, migration="residual")


@pytest.mark.parametrize(
    ("section", "setting", "cause"),
    [
        ("model", {"step": 5}, "step has no meaning in the cohort model"),
        ("model", {"step": 1, "age_bases": 10}, "age_bases has no meaning in the cohort model"),
        ("model", {"time_bases": 30}, "time_bases has no meaning in the cohort model"),
        ("model", {"hump": "walk"}, "hump has no meaning in the cohort model"),
        ("model", {"open_age": 70}, "open_age is at least 80"),
        ("model", {"parts": {"heeping": {"sd": 1}}}, "no part 'heeping'.*heaping"),
        ("model", {"parts": {"level": {"ages": 3}}}, "ages has no meaning for level"),
        ("model", {"parts": {"level": {"sd": 0}}}, "parts.level.sd"),
        ("fit", {"method": "laplace"}, "has no meaning in the cohort model"),
        ("hyperparameters", {"fixed": {"log_tau2_fx": 1}}, "no hyperparameter 'log_tau2_fx'"),
        ("hyperparameters", {"prior": {"log_sd_level": {"mean": 1}}}, "in place of mean"),
        ("data", {"survival": "x.csv"}, "survival has no meaning"),
    ],
)
def test_a_setting_that_does_not_apply_is_refused_by_name(section, setting, cause):
    configuration = small_cohort_country()
    configuration[section] = configuration.get(section, {}) | setting
    with pytest.raises(jd.InputError, match=cause):
        jd.check(configuration)


@pytest.mark.parametrize(
    ("section", "setting"),
    [
        ("model", {"deaths_complete": True}),
        ("model", {"parts": {"level": {"sd": 0.1}}}),
        ("data", {"undercount": "x.csv"}),
        ("data", {"migration": "residual"}),
    ],
)
def test_the_spline_model_refuses_the_cohort_models_settings(section, setting):
    configuration = small_country()
    configuration[section] |= setting
    with pytest.raises(jd.InputError, match=f"{next(iter(setting))} has no meaning"):
        jd.check(configuration)


def test_parts_and_complete_registration_change_the_hyperparameters():
    def hyperparameters(**model):
        configuration = small_cohort_country()
        configuration["model"] |= model
        found = build_model(load_inputs(configuration)).hyperparameters
        return {each.name: (np.exp(each.start), each.fixed) for each in found}

    usual = hyperparameters()
    changed = hyperparameters(deaths_complete=True, parts={"level": {"sd": 0.1, "spread": 0}})
    assert usual.keys() - changed.keys() == {
        "log_sd_completeness",
        "log_sd_completeness_trend",
        "log_sd_death_lateness",
    }
    assert changed["log_sd_level"] == (pytest.approx(0.1), True)
    assert usual["log_sd_mortality_level"][0] > changed["log_sd_mortality_level"][0]


def test_check_names_the_model_and_what_it_leaves_out():
    text = str(jd.check(small_cohort_country()))
    assert "the cohort model, 2005-2019" in text
    assert "deaths by age are used at ages 5 to 74" in text
    assert text.endswith("Warnings\n  None.")


@given(st.floats(0, 0.2), st.floats(0, 0.6), st.floats(0, 0.6))
def test_a_simulated_census_loses_only_those_that_it_misses(missed, rounded, exaggerated):
    people = np.full((2, 101), 1e9)
    faults = Faults(missed, rounded=rounded, exaggerated=exaggerated)
    counts = miscount(people, faults, np.random.default_rng(0))
    assert counts.sum() / people.sum() == pytest.approx(1 - missed, abs=1e-4)


def test_the_manual_gives_the_parts_as_they_are():
    docs = Path(__file__).parents[3] / "docs"
    generated = runpy.run_path(docs / "parts.py")["page"]()
    assert (docs / "parts.md").read_text("utf-8") == generated, "run python docs/parts.py"
    assert all(f"| `{name}` | {part.meaning}" in generated for name, part in PARTS.items())


def test_a_yearly_register_is_summed_to_five_year_groups(country):
    inputs = country.load(COHORT, census=country.census(year=range(1990, 2010)))
    assert len(inputs.observations.census) == 20 * 2 * 18
    assert inputs.observations.census["count"].sum() == 20 * 2 * 91 * 100
    assert any("summed to five-year groups" in note for note in inputs.notes)


def test_zeros_that_pad_a_census_join_its_last_count(country):
    census = country.census(range(0, 95, 5))
    census.loc[census["age_start"] > 75, "count"] = 0
    oldest = country.load(COHORT, census=census).observations.census.iloc[-1]
    assert (oldest["age_start"], oldest["count"]) == (75, 100)
    assert np.isnan(oldest["age_end"])


@pytest.mark.parametrize("last_year", [1990, 1994, 1996])
def test_a_model_of_a_few_years_can_be_built(country, last_year):
    inputs = country.load(COHORT | {"last_year": last_year}, census=country.census(year=1991))
    assert all(np.isfinite(leaf).all() for leaf in jax.tree.leaves(build_model(inputs).estimator))
