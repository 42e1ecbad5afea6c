"""Projections of a simulated fit."""

import dataclasses

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import jaxdemog as jd
from jaxdemog.projection import limits_of_draws
from jaxdemog.projection._assumptions import assumptions, refuse_missed_migrants
from jaxdemog.projection._result import future_of
from jaxdemog.projection._scenarios import Scenario
from jaxdemog.reconstruction.parts._roots import share_between, yearly_within
from jaxdemog.reconstruction.priors._natural_change import NaturalChange
from jaxdemog.reconstruction.specification import Grid, PartSettings
from tests.countries import ODD_NAME, VARIANTS, small_cohort_country


def path(projection, scenario, indicator, sex="both"):
    chosen = "scenario == @scenario and indicator == @indicator and sex == @sex"
    return projection.indicators.query(chosen).set_index("year")[["estimate", "lower", "upper"]]


def test_every_scenario_starts_from_the_fits_last_population(small_projection, small_cohort_fit):
    columns = ["year", "sex", "age_start", "estimate", "lower", "upper"]
    last = small_cohort_fit.population.query("year == 2020")[columns].reset_index(drop=True)
    assert small_projection.scenarios == [*VARIANTS, "plan", ODD_NAME]
    for _, rows in small_projection.population.query("year == 2020").groupby("scenario"):
        pd.testing.assert_frame_equal(rows[columns].reset_index(drop=True), last)
    assert small_projection.population["year"].max() == 2035


def test_each_trajectory_continues_a_draw_of_the_fit_and_gives_the_limits(small_projection):
    drawn = small_projection.population_draws("low")
    np.testing.assert_allclose(drawn[:, 0], small_projection.fit.population_draws(200)[:, -1])
    limits = np.quantile(drawn.sum(axis=(2, 3)), [0.025, 0.975], axis=0).T
    np.testing.assert_allclose(
        path(small_projection, "low", "population")[["lower", "upper"]][1:], limits[1:]
    )
    np.testing.assert_allclose(small_projection.population_draws("low", 3), drawn[:3])


def test_compiled_trajectories_equal_the_cohort_models_own_projection(small_projection):
    drawn, srb = (
        small_projection._drawn_accounts("zero-migration", 2),
        small_projection._stored.priors.srb[1:-1],
    )
    for people, births, deaths, migrants, fertility, mortality in zip(*drawn, strict=True):
        rates = NaturalChange(
            mortality, small_projection.fit.inputs.grid.at_all_ages(fertility), srb
        )
        plain = rates.project(people[0], 0 * mortality)
        np.testing.assert_allclose(people, plain.population, rtol=1e-12)
        np.testing.assert_allclose([births.sum(1), deaths.sum(1)], [plain.births, plain.deaths])
        assert not migrants.any()


def test_the_medium_variant_is_near_a_fit_that_runs_on(small_projection):
    """That fades the departures by its splines, and the projection by their correlations."""
    longer = jd.reconstruct(small_cohort_country(last_year=2029), uncertainty="none").indicators
    totals = longer.query("indicator == 'population' and sex == 'both'").set_index("year")[
        "estimate"
    ]
    found = path(small_projection, "medium", "population")["estimate"]
    np.testing.assert_allclose(found.loc[:2030], totals.loc[2020:], rtol=0.002)
    earlier = small_projection.fit.indicators.query("indicator == 'population' and sex == 'both'")
    np.testing.assert_allclose(totals.loc[:2020], earlier["estimate"], rtol=1e-3)


def test_the_variants_are_as_the_un_defines_them(small_projection):
    def of(name, indicator="total_fertility", sex="female"):
        return path(small_projection, name, indicator, sex)

    added = np.repeat([0.25, 0.4, 0.5], [5, 5, 6])[:, None].repeat(3, axis=1)
    np.testing.assert_allclose(of("high") - of("medium"), added)
    np.testing.assert_allclose(of("medium") - of("low"), added)
    last = small_projection.fit.indicators.query("year == 2019 and sex == 'female'").set_index(
        "indicator"
    )
    for name, indicator in [("fertility", "total_fertility"), ("mortality", "life_expectancy")]:
        constant = of(f"constant-{name}", indicator)
        np.testing.assert_allclose(constant["estimate"], last.loc[indicator, "estimate"])
        np.testing.assert_allclose(constant["upper"], constant["upper"].iloc[0])
    assert not of("zero-migration", "net_migrants").any(axis=None)


def test_a_scenario_meets_its_targets_in_every_draw(small_projection):
    fertility = path(small_projection, "plan", "total_fertility", "female")
    np.testing.assert_allclose(fertility.loc[[2025, 2030, 2035]].T, [[2.8, 2.45, 2.1]] * 3)
    for sex, years in {"female": 74, "male": 55}.items():
        np.testing.assert_allclose(
            path(small_projection, "plan", "life_expectancy", sex).loc[2030:], years
        )
    migrants = path(small_projection, "plan", "net_migrants").loc[[2022, 2026, 2030, 2035]]
    np.testing.assert_allclose(migrants.T, [[30_000, 12_500, -5000, -5000]] * 3, rtol=1e-5)
    last = small_projection.fit.indicators.query("indicator == 'total_fertility'")["estimate"].iloc[
        -1
    ]
    assert fertility.loc[2020, "estimate"] == pytest.approx(last + (2.8 - last) / 6)


def test_what_a_scenario_does_not_give_is_the_mediums_with_its_uncertainty(small_projection):
    for indicator in ("life_expectancy", "total_fertility"):
        own, medium = (
            path(small_projection, name, indicator, "female") for name in (ODD_NAME, "medium")
        )
        pd.testing.assert_frame_equal(own, medium)
        width = own["upper"] - own["lower"]
        assert width[2035] > width[2020] > 0


@pytest.mark.parametrize("scenario", ["medium", "plan"])
def test_every_draw_balances(small_projection, scenario):
    people, births, deaths, migrants, _, _ = small_projection._drawn_accounts(scenario, 50)
    assert people.min() > 0
    np.testing.assert_allclose(
        np.diff(people.sum(axis=-1), axis=1), births - deaths + migrants, atol=1e-6
    )
    rows = (
        small_projection.tables["components"]
        .query("scenario == @scenario")
        .set_index(["year", "sex"])
        .unstack()
    )
    change = rows["births"] - rows["deaths"] + rows["net_migrants"]
    np.testing.assert_array_equal(rows["population"].diff()[1:], change[:-1])


@pytest.fixture(scope="module")
def future(small_projection):
    stored = small_projection._stored
    return future_of(small_projection.fit, stored.priors, stored.spread, 1, 0)


@given(share=st.floats(-0.05, 0.2), years=st.floats(25, 90), children=st.floats(0.5, 8))
def test_any_reasonable_targets_are_met(small_projection, future, share, years, children):
    fitted = small_projection.fit._accounts()
    migrants = share * fitted.population[-1].sum()
    scenario = Scenario("medium", {2025: children}, {"male": {2025: years}}, {2025: migrants})
    found = future.central(
        assumptions("s", scenario, future, fitted, future.central(future.medium))
    )
    assert found.population.min() > 0
    assert found.net_migrants[-1].sum() == pytest.approx(migrants, rel=1e-4, abs=1e-3)
    assert found.fertility[-1].sum() == pytest.approx(children)
    assert jd.demography.life_expectancy(found.mortality[-1, 1], sex="male") == pytest.approx(years)


def test_more_emigrants_than_people_are_refused(small_projection, future):
    fitted = small_projection.fit._accounts()
    scenario = Scenario(net_migrants={2021: -fitted.population[-1].sum() / 2})
    assumed = assumptions("exodus", scenario, future, fitted, future.central(future.medium))
    with pytest.raises(jd.InputError, match=r"exodus cannot have -[\d,]+ net migrants in 202"):
        refuse_missed_migrants("exodus", assumed, future.central(assumed), future.years + 1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"to": 2020}, "project to a year from 2021"),
        ({"to": 2101}, "up to 2100"),
        ({"draws": 5}, "40 to 10,000 draws"),
        ({"variants": "medium,hihg"}, "Did you mean 'high'"),
        ({"scenarios": {}}, "has no scenario"),
        ({"scenarios": {"total_fertility": {"2030": 2}}}, "under the name of a scenario"),
        ({"scenarios": {"Low": {"total_fertility": {2030: 2}}}}, "one of the UN's variants"),
        ({"scenarios": {"a": {"tfr": {2030: 2}}}}, "unknown key 'tfr'"),
        ({"scenarios": {"a": {"total_fertility": 2.1}}}, "needs years and values"),
        ({"scenarios": {"a": {"total_fertility": {2030: 21}}}}, "from 0.1 to 10"),
        ({"scenarios": {"a": {"total_fertility": {2030: float("nan")}}}}, "must be a number"),
        ({"scenarios": {"a": {"net_migrants": {"2030": {"5": 1}}}}}, "whole years"),
        ({"scenarios": {"a": {"life_expectancy": {2030: 70}}}}, "is by sex"),
        ({"scenarios": {"a": {"total_fertility": {2015: 2}}}}, "its own rates up to 2019"),
    ],
)
def test_bad_requests_are_named(small_cohort_fit, options, message):
    with pytest.raises(jd.InputError, match=message):
        jd.project(small_cohort_fit, **{"to": 2035, "draws": 50} | options)


def test_fits_that_cannot_be_projected_are_refused(small_fit, small_cohort_fit):
    with pytest.raises(jd.InputError, match="single ages"):
        jd.project(small_fit, 2050)
    summary = {**small_cohort_fit.summary, "status": "stalled"}
    with pytest.raises(jd.InputError, match="A fit that failed"):
        jd.project(dataclasses.replace(small_cohort_fit, summary=summary), 2050)


def test_it_opens_again_with_its_draws_whatever_the_defaults(
    small_projection, tmp_path, monkeypatch
):
    small_projection.save(tmp_path)
    monkeypatch.setattr("jaxdemog.projection._uncertainty._MIGRATION", 0.1)
    opened = jd.Projection.load(tmp_path)
    assert opened.summary == small_projection.summary
    for name, table in small_projection.tables.items():
        pd.testing.assert_frame_equal(opened.tables[name], table, check_dtype=False, rtol=1e-5)
    draws = (each.population_draws(ODD_NAME, 2) for each in (opened, small_projection))
    np.testing.assert_allclose(*draws, rtol=1e-6)
    with pytest.raises(jd.InputError, match="holds a projection"):
        small_projection.fit.save(tmp_path)
    with (tmp_path / "population.csv").open("a") as file:
        file.write("\n")
    with pytest.raises(jd.InputError, match=r"population\.csv has changed"):
        jd.Projection.load(tmp_path)


@given(st.integers(1, 60), st.floats(0.5, 0.99), st.integers(0, 9))
def test_limits_are_numpys_quantiles(count, level, seed):
    draws = np.random.default_rng(seed).lognormal(size=(count, 3, 100))
    draws[0, 0, 0] = np.nan
    expected = np.quantile(draws, [(1 - level) / 2, (1 + level) / 2], axis=0)
    np.testing.assert_allclose(
        limits_of_draws(np.array_split(draws, min(count, 3)), level), expected
    )


@pytest.mark.slow
def test_a_spline_fit_is_projected_from_its_own_last_rates():
    configuration = jd.example_configuration()
    configuration["model"] |= {"age_bases": 5, "time_bases": 6, "fertility_bases": 4}
    fit = jd.reconstruct(configuration, optimise=False, uncertainty="conditional")
    last = fit.indicators.drop_duplicates(["sex", "indicator"], keep="last").set_index(
        ["indicator", "sex"]
    )
    projection = jd.project(fit, 2040, variants=["constant-mortality"], draws=50)
    found = path(projection, "constant-mortality", "life_expectancy", "male")["estimate"]
    np.testing.assert_allclose(found, last.loc[("life_expectancy", "male"), "estimate"])
    assert any("migration" in note for note in projection.summary["notes"])


@given(st.floats(0.1, 20), st.integers(25, 90))
def test_what_a_census_says_of_later_years_does_not_depend_on_their_number(census, periods):
    def with_the_census(periods):
        grid = Grid(2000, 0.5, 1, 100, periods)
        root = yearly_within(
            PartSettings(years=10), grid, share_between(grid, census), exact_start=True
        )
        return (root @ root[int(census)])[:22]

    np.testing.assert_allclose(with_the_census(periods), with_the_census(22), atol=1e-12)
