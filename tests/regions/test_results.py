"""Estimates of simulated regions: that they add up, and hold the truth."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import jaxdemog as jd
from jaxdemog.regions.areas import Directory, grow_tree
from jaxdemog.regions.results._rounding import whole_numbers_down
from jaxdemog.tables.rows._areas import Name
from tests import provinces
from tests.provinces import LABELS, totals

CELL = ["year", "sex", "age_start"]
EVENTS = ["population", "births", "deaths", "net_migrants"]


def by(table, keys, columns):
    texts = dict.fromkeys({*keys} - {"year", "age_start"}, str)
    return table.astype(texts).groupby(keys)[columns].sum(min_count=1)


def test_every_level_adds_up_in_the_estimate_and_in_whole_numbers(nested, small_cohort_fit):
    nation = by(small_cohort_fit.population.query("year >= 2006"), CELL, "estimate")
    districts, upper = nested.population, nested.tables["population_level_1"]
    assert list(districts.columns[:8]) == ["region", *CELL, "age_end", "estimate", "lower", "upper"]
    assert districts["region"].unique().tolist() == LABELS
    for table in (districts, upper):
        np.testing.assert_allclose(by(table, CELL, "estimate"), nation, rtol=1e-12)
        assert (by(table, CELL, "count") - nation).abs().max() < 1
        assert (table["count"] - table["estimate"]).abs().max() < 1
    summed = by(districts, ["parent", *CELL], ["estimate", "count"])
    own = by(upper, ["region", *CELL], ["estimate", "count"])
    np.testing.assert_allclose(summed["estimate"], own["estimate"], rtol=1e-12)
    np.testing.assert_array_equal(summed["count"], own["count"])


def test_components_balance_and_add_up_to_the_nations(nested, small_cohort_fit):
    table = nested.tables["components"]
    nation = small_cohort_fit.tables["components"].query("year >= 2006")
    np.testing.assert_array_equal(*(by(t, ["year", "sex"], EVENTS) for t in (table, nation)))
    people, births, deaths, migrants = table[EVENTS].to_numpy().T.reshape(4, len(LABELS), -1, 3)
    np.testing.assert_array_equal(np.diff(people, axis=1), (births - deaths + migrants)[:, :-1])
    implied = nested.indicators.query("indicator == 'net_migrants'")["estimate"]
    np.testing.assert_allclose(implied, migrants[:, :-1].ravel(), atol=12)


def test_every_draw_adds_up_and_the_limits_are_those_of_the_draws(nested, small_cohort_fit):
    drawn = nested.population_draws(250, seed=5)
    nation = small_cohort_fit.population_draws(250)[:, 1:]
    np.testing.assert_allclose(drawn[:, :3].sum(axis=1), nation, rtol=1e-12)
    np.testing.assert_allclose(drawn[:, 3:6].sum(axis=1), drawn[:, 0], rtol=1e-12)
    np.testing.assert_allclose(drawn[:, 3:].sum(axis=1), nation, rtol=1e-12)
    table = nested.population
    widths = np.log(table["upper"] / table["lower"]) / (2 * 1.96)
    ratios = np.log(drawn[:, 3:]).std(axis=0).ravel() / widths
    assert ratios.quantile([0.01, 0.5, 0.99]).tolist() == pytest.approx([1, 1, 1], abs=0.15)
    of_totals = np.log(totals(nested, "upper") / totals(nested)).loc[LABELS] / 1.96
    np.testing.assert_allclose(
        np.log(drawn[:, 3:].sum(axis=(3, 4))).std(axis=0), of_totals, rtol=0.2
    )


def test_no_region_is_surer_than_the_nation(plain, small_cohort_fit):
    both = plain.population.astype({"sex": str}).merge(small_cohort_fit.population, on=CELL)
    assert (both["upper_x"] / both["estimate_x"] > both["upper_y"] / both["estimate_y"]).all()


def test_the_truth_is_recovered_between_and_after_the_censuses(plain, small_cohort_fit):
    truth = np.moveaxis(provinces.truth(small_cohort_fit)[1:], 1, 0)
    table = plain.population
    assert np.abs(table["estimate"] / truth.ravel() - 1).mean() < 0.02
    assert pd.Series(truth.ravel()).between(table["lower"], table["upper"]).mean() > 0.95
    order = table["region"].unique().tolist()
    np.testing.assert_allclose(totals(plain).loc[order], truth.sum(axis=(2, 3)), rtol=0.015)
    assert plain.summary["warnings"] == []


def test_indicators_are_those_of_the_population(plain):
    people = plain.population.query("region == 'Fir' and year == 2015")
    found = plain.indicators.query("region == 'Fir' and year == 2015 and sex == 'both'")
    found = dict(zip(found["indicator"], found["estimate"], strict=True))
    ages = people.groupby("age_start")["estimate"].sum()
    assert found["aged_0"] == pytest.approx(ages[0])
    assert found["aged_5_14"] == pytest.approx(ages.loc[5:14].sum())
    assert found["dependency_ratio"] == pytest.approx(
        100 * (ages.sum() / ages.loc[15:64].sum() - 1)
    )
    assert found["median_age"] == pytest.approx(
        np.interp(ages.sum() / 2, ages.cumsum(), ages.index + 1)
    )
    assert found["growth_rate"] == pytest.approx(
        100 * np.log(totals(plain)[2016]["Fir"] / ages.sum())
    )


def test_each_scenario_of_a_projection_is_shared_out(small_cohort_fit, table):
    projection = jd.project(small_cohort_fit, 2026, variants="low,high", draws=40)
    result = jd.reconstruct_regions(projection, table, ages="groups")
    keys, people = ["scenario", "year", "sex"], result.population
    assert list(people.columns[:3]) == ["region", "scenario", "year"]
    assert people["age_start"].unique()[:3].tolist() == [0, 1, 5]
    np.testing.assert_allclose(*(by(t, keys, "estimate") for t in (people, projection.population)))
    components = result.tables["components"], projection.tables["components"]
    np.testing.assert_array_equal(*(by(t, keys, EVENTS) for t in components))
    drawn = result.population_draws(3, scenario="high").sum(axis=1)
    np.testing.assert_allclose(drawn, projection.population_draws("high", 3))
    first = result.indicators.query(
        "year == 2020 and scenario == 'low' and indicator == 'population'"
    )
    past = totals(result, table="past_indicators")[2020]
    np.testing.assert_allclose(
        first.query("sex == 'both'")["estimate"], past[first["region"].unique()]
    )


@pytest.mark.slow
def test_a_fit_in_steps_of_five_years_is_shared_out_in_those(small_fit):
    from jaxdemog.regions import example_regions

    example = example_regions()
    result = jd.reconstruct_regions(small_fit, example.table, boundaries=example.boundaries)
    nation = small_fit.population.query("year >= 1980")
    np.testing.assert_allclose(
        by(result.population, CELL, "estimate"), by(nation, CELL, "estimate")
    )
    found = totals(result).loc[result.population["region"].unique().tolist(), 2005]
    true = example.truth[2005 - 1960].sum(axis=(1, 2))
    np.testing.assert_allclose(found / found.sum(), true / true.sum(), rtol=0.03)


@pytest.mark.parametrize(("which", "year"), [("last", 2018), ("middle", 2012)])
def test_a_held_out_census_is_predicted_without_being_seen(small_cohort_fit, table, which, year):
    def held_out(table):
        return jd.reconstruct_regions(small_cohort_fit, table, hold_out=which, first_year=2020)

    result = held_out(table)
    rows, scores = result.tables["holdout"], result.summary["holdout"]
    assert list(rows.columns[:9]) == [
        *("region", "sex", "age_start", "age_end", "observed"),
        *("predicted", "lower", "upper", "from_previous"),
    ]
    np.testing.assert_array_equal(rows["observed"], table.query("year == @year")["count"])
    sums = rows.groupby(["sex", "age_start"])[["observed", "predicted", "from_previous"]].sum()
    np.testing.assert_allclose(sums, sums[["observed"] * 3])
    assert scores["year"] == year
    assert (
        scores["error"] < scores["error_from_previous" if which == "last" else "error_interpolated"]
    )
    assert scores["coverage"] > 0.9

    swap = table["region"].replace({"Fir": "Gorse", "Gorse": "Fir"})
    swapped = held_out(table.assign(region=table["region"].mask(table["year"] == year, swap)))
    pair = (
        each.tables["holdout"].set_index(["region", "sex", "age_start"])
        for each in (result, swapped)
    )
    np.testing.assert_allclose(*(each["predicted"].sort_index() for each in pair), rtol=1e-6)


@given(
    st.lists(st.integers(1, 4), min_size=2, max_size=4),
    st.integers(0, 1000),
    st.sampled_from([0.2, 50]),
)
def test_rounding_adds_up_and_keeps_each_total_near_its_estimate(families, seed, scale):
    areas = [(Name(f"p{p}"), Name(f"d{d}")) for p, n in enumerate(families) for d in range(n)]
    tree = grow_tree(Directory(areas), np.arange(len(areas))[:, None])
    smallest = np.random.default_rng(seed).exponential(scale, (len(areas), 2 * 60))
    people = (tree.members @ smallest).reshape(len(tree), 2, 60)
    whole = whole_numbers_down(tree, people, jd.demography.whole_numbers(people[0]))
    np.testing.assert_array_equal(
        tree.members @ whole[-len(areas) :].reshape(len(areas), -1), whole.reshape(len(tree), -1)
    )
    assert np.abs(whole - people).max() < 1
    assert np.abs(np.sum(whole - people, axis=-1)).max() < 4
