"""The tables that offices publish, against sums done by hand."""

import dataclasses

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import jaxdemog as jd
from jaxdemog.demography import Accounts, planning_indicators, whole_numbers


@pytest.fixture(scope="module")
def tables(small_cohort_fit):
    dates = ["2012-07-01", "2015-01-01", "2015-10-01"]
    return jd.official_tables(small_cohort_fit, ages="6-11,18+,0", dates=dates, draws=200)


def test_a_range_of_ages_has_the_sum_and_the_limits_of_its_draws(tables, small_cohort_fit):
    rows = tables["age_ranges"].query("year == 2012 and sex == 'female'")
    people = small_cohort_fit.population.query("year == 2012 and sex == 'female'")[
        "estimate"
    ].to_numpy()
    assert rows["estimate"].tolist() == pytest.approx(
        [people[6:12].sum(), people[18:].sum(), people[0]]
    )
    drawn = small_cohort_fit.draws("population", 200).query(
        "year == 2012 and sex == 'female' and 6 <= age_start < 12"
    )
    limits = drawn.groupby("draw")["value"].sum().quantile([0.025, 0.975])
    assert rows[["lower", "upper"]].iloc[0].tolist() == pytest.approx(limits.tolist())


def test_a_date_lies_on_the_line_between_two_populations(tables, small_cohort_fit):
    totals = small_cohort_fit.indicators.query("indicator == 'population' and sex == 'both'")
    rows = tables["population_on_dates"].query(
        "sex == 'both' and age_start == 0 and age_end.isna()"
    )
    expected = np.interp([2012.5, 2015, 2015 + 273 / 365], totals["year"] + 0.5, totals["estimate"])
    np.testing.assert_allclose(rows["estimate"], expected)


def test_whole_numbers_add_up_over_ages_sexes_and_calendar_years(tables):
    whole = (
        tables["whole_population"].set_index(["year", "age_start", "sex"])["population"].unstack()
    )
    assert (whole["both"] == whole["female"] + whole["male"]).all()
    totals = tables["components"].set_index(["year", "sex"])["population"].unstack()
    np.testing.assert_array_equal(whole.groupby("year").sum(), totals)
    rows = tables["calendar_components"].query("sex == 'male'").set_index("year")
    np.testing.assert_array_equal(
        rows["population"].diff()[1:], rows.eval("births - deaths + net_migrants")[:-1]
    )
    births = (
        tables["indicators"]
        .query("indicator == 'births' and sex == 'male'")
        .set_index("year")["estimate"]
    )
    calendar = (
        tables["calendar_events"]
        .query("indicator == 'births' and sex == 'male'")
        .set_index("year")["estimate"]
    )
    assert calendar[2010] == pytest.approx((births[2009] + births[2010]) / 2)
    np.testing.assert_allclose(rows["births"][:-1], calendar, atol=2)


def test_life_tables_agree_with_the_indicators_and_with_each_other(tables):
    complete, abridged = (
        tables[name].query("year == 2010 and sex == 'male'").set_index("age_start")
        for name in ("life_tables", "abridged_life_tables")
    )
    known = tables["indicators"].query("year == 2010").set_index(["indicator", "sex"])["estimate"]
    assert complete["ex"][0] == pytest.approx(known["life_expectancy", "male"])
    assert 1 - abridged["lx"][5] / 1e5 == pytest.approx(known["5q0", "male"])
    assert 1000 * complete["qx"][0] == pytest.approx(known["infant_mortality", "male"])
    assert list(abridged.index[:4]) == [0, 1, 5, 10] and abridged["qx"].iloc[-1] == 1
    pd.testing.assert_frame_equal(
        abridged[["lx", "Tx", "ex"]], complete.loc[abridged.index, ["lx", "Tx", "ex"]]
    )
    np.testing.assert_allclose(complete["ax"][1:-1], 0.5)
    width, m, a = abridged["age_end"] - abridged.index, abridged["mx"], abridged["ax"]
    np.testing.assert_allclose((width * m / (1 + (width - a) * m))[:-1], abridged["qx"][:-1])
    assert (complete["ex_lower"] < complete["ex"]).all() and (
        complete["ex"] < complete["ex_upper"]
    ).all()
    assert (
        known["life_expectancy", "male"]
        < known["life_expectancy", "both"]
        < known["life_expectancy", "female"]
    )


def test_indicators_of_an_even_population_are_known():
    people = np.array([1.0, 1.1])[:, None, None] * np.ones((2, 2, 81))
    people[..., -1] = 0
    events = np.full((1, 2), 8.4)
    found = planning_indicators(
        Accounts(people, events, events / 2, 0 * events, None, np.full((1, 2, 81), 0.01)),
        ["female", "male"],
    )
    expected = {
        "median_age": 40,
        "dependency_ratio": 60,
        "child_dependency_ratio": 30,
        "growth_rate": 100 * np.log(1.1),
        "crude_birth_rate": 100,
        "crude_death_rate": 50,
    }
    for name, value in expected.items():
        np.testing.assert_allclose(found[name], value, err_msg=name)


@given(arrays(float, (3, 7), elements=st.floats(-1e9, 1e9)))
def test_rounding_keeps_the_sum_and_moves_nothing_by_more_than_one(values):
    rounded = whole_numbers(values)
    assert (rounded % 1 == 0).all() and abs(rounded - values).max() <= 1
    np.testing.assert_array_equal(rounded.sum(axis=1), values.sum(axis=1).round())


def test_wide_steps_and_projections_have_them_too(small_fit, small_projection):
    wide = jd.official_tables(small_fit, draws=50)
    assert "life_tables" not in wide
    first = wide["components"].query("sex == 'both'").iloc[1]
    yearly = wide["calendar_events"].query(
        "indicator == 'births' and sex == 'both' and year == 1967"
    )
    assert yearly["estimate"].item() == pytest.approx(first["births"] / 5, abs=1)
    ahead = jd.official_tables(small_projection, scenario="plan")
    assert all(table.columns[0] == "scenario" for table in ahead.values())
    assert ahead["life_tables"].query("year == 2030 and age_start == 0")["ex"].tolist()[
        :2
    ] == pytest.approx([74, 55])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"ages": "11-6"}, "Write ages as"),
        ({"ages": "five"}, "Write ages as"),
        ({"ages": "85+"}, r"the last is 80\+"),
        ({"dates": "01/02/2015"}, "Write a date as"),
        ({"dates": "2015-02-30"}, "Write a date as"),
        ({"dates": [2015]}, "Write a date as"),
        ({"dates": "2024-01-01"}, "1 January 2024 is outside them. `jaxdemog project`"),
        ({"scenario": "low"}, "A fit has no scenarios"),
    ],
)
def test_bad_requests_are_named(small_cohort_fit, options, message):
    with pytest.raises(jd.InputError, match=message):
        jd.official_tables(small_cohort_fit, **options)


def test_a_comparison_gives_the_second_less_the_first(
    small_cohort_fit, small_projection, small_fit
):
    tables = {
        name: rows.assign(estimate=1.1 * rows["estimate"]) if "estimate" in rows else rows
        for name, rows in small_cohort_fit.tables.items()
    }
    found = jd.compare(small_cohort_fit, dataclasses.replace(small_cohort_fit, tables=tables))
    np.testing.assert_allclose(found.tables["age_groups"]["percent"], 10)
    assert found.tables["indicators"].query("indicator == 'net_migrants'")["percent"].isna().all()
    assert found.summary["notes"] == []

    ahead = jd.compare(small_projection, small_projection).tables["indicators"]
    assert set(ahead["scenario"]) == set(small_projection.scenarios)
    assert (ahead["year"].min(), ahead["year"].max()) == (2005, 2035) and not ahead[
        "difference"
    ].any()

    unlike = jd.compare(small_fit, small_cohort_fit)
    assert "births" not in set(unlike.tables["indicators"]["indicator"])
    assert any("periods differ in length" in note for note in unlike.summary["notes"])
