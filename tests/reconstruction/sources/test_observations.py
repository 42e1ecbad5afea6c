import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from jaxdemog import InputError
from jaxdemog.reconstruction.inputs import Grid

ALL_AGES = {"census_ages": [0, "open"]}
COUNTS = {"deaths": 20, "person_years": 4000}
LIMITS = {"q": 0.2, "q_lower": 0.15, "q_upper": 0.25}


def reasons(observations, source):
    entries = observations.left_out[observations.left_out["source"] == source]
    return entries.groupby("reason")["rows"].sum().to_dict()


def survey(windows, values, *, name="A", date=2008.5):
    """Females aged 15-49, in windows of tips counted back from the survey's date."""
    rows = pd.DataFrame(windows, columns=["tips_start", "tips_end"])
    years = {"year_start": date - rows["tips_end"], "year_end": date - rows["tips_start"]}
    return rows.assign(survey=name, sex="female", age_start=15, age_end=50, **years, **values)


def test_only_census_rows_wholly_within_the_ages_are_used(country):
    assert country.load().observations.census["age_start"].tolist() == 2 * list(range(5, 76))
    seen = country.load(census=country.census(range(0, 90, 5))).observations
    assert seen.census["age_end"].max() == 75
    assert reasons(seen, "census") == {"outside census_ages, 5 to 75": 8}


@pytest.mark.parametrize(
    ("starts", "last"), [(range(91), (86, 500)), (range(0, 100, 5), (85, 300))]
)
def test_rows_that_reach_the_open_group_are_summed(country, starts, last):
    row = country.load(ALL_AGES, census=country.census(starts)).observations.census.iloc[-1]
    assert (row["age_start"], row["count"]) == last
    assert np.isnan(row["age_end"])


def test_an_incomplete_open_group_and_zero_counts_are_left_out(country):
    rows = country.census(sex="female").query("age_start != 88")
    rows = rows.assign(count=100 * (rows["age_start"] != 3))
    assert reasons(country.load(ALL_AGES, census=rows).observations, "census") == {
        "only a part of the open group, 86+": 4,
        "a count of zero has no logarithm": 1,
    }


@settings(max_examples=10)
@given(st.sets(st.integers(1, 100), min_size=2), st.sampled_from([1, 2, 5]))
def test_any_grouping_counts_everyone_once(country, cuts, step):
    rows = country.census([0, *sorted(cuts)], sex="female")
    inputs = country.load(ALL_AGES | {"step": step}, census=rows)
    used = inputs.observations.census
    assert used["count"].sum() == rows["count"].sum()
    assert_allclose(inputs.grid.shares(used["age_start"], used["age_end"]).sum(axis=0), 1)


def test_a_row_that_cuts_through_a_group_takes_its_share_by_width():
    grid = Grid(first_year=1990, reference=0.5, step=2, open_age=8, periods=4)
    assert_array_equal(grid.shares([0, 5], [5, np.nan]), [[1, 1, 0.5, 0, 0], [0, 0, 0.5, 1, 1]])


@pytest.mark.parametrize(
    ("year", "model", "position"),
    [
        (2000, {}, 10),
        (2010, {}, 20),
        (2001, {"step": 5}, 2.2),
        (2000.25, {}, 9.75),
        (2000.25, {"reference": 0}, 10.25),
        (2000, {"census_dates": {"2000": 2000.75}}, 10.25),
    ],
)
def test_a_census_is_placed_at_its_date(country, year, model, position):
    used = country.load(model, census=country.census(year=year)).observations.census
    assert set(used["position"]) == {position}


def test_a_date_for_a_census_that_is_not_there_is_an_error(country):
    with pytest.raises(InputError, match="census_dates names 2001"):
        country.load({"census_dates": {"2001": 2001.3}})


def test_a_census_outside_the_years_is_an_error_only_if_none_remains(country):
    seen = country.load(census=country.census(year=[1990.25, 2000, 2010.75])).observations
    assert set(seen.census["year"]) == {2000}
    with pytest.raises(InputError, match=r"no census can be used \(2011: .*1990\.5 to 2010\.5"):
        country.load(census=country.census(year=2011))


def test_rows_by_sex_win_over_both_at_the_ages_that_they_cover(country):
    young = country.census(year=2000.6).query("age_start < 25")
    used = country.load(census=[young, country.census(sex="both")]).observations.census
    assert used.groupby("sex")["age_start"].min().to_dict() == {"both": 25, "female": 5, "male": 5}


def test_a_census_given_twice_is_used_once(country):
    used = country.load(census=[country.census(), country.census(year=2000.6)]).observations.census
    assert set(used["year"]) == {2000.6}


def test_a_whole_year_is_a_period_and_a_window_is_placed_by_its_dates(country):
    whole = country.table([COUNTS], sex="male", year=[1989, 1990, 2009, 2010], age=30, tips=2)
    seen = country.load({"step": 2}, siblings=whole).observations
    assert seen.siblings[["period_start", "period_end"]].values.tolist() == [[0, 0.5], [9.5, 10]]
    assert seen.single_tips
    seen = country.load(siblings=survey([(0, 5)], COUNTS, date=2008.25)).observations
    assert seen.siblings[["period_start", "period_end"]].values.tolist() == [[12.75, 17.75]]
    assert not seen.single_tips


@pytest.mark.parametrize("name", ["A", ""])
def test_of_overlapping_windows_the_widest_is_used(country, name):
    rows = survey([(0, 5), (0, 7), (7, 14), (14, 21)], LIMITS, name=name)
    seen = country.load(sibling_probabilities=rows).observations
    assert sorted(seen.probabilities["tips_end"]) == [7, 14]
    assert reasons(seen, "sibling_probabilities") == {
        "overlaps another window of the same survey": 1,
        "tips above 14 are not used": 1,
    }


def test_counts_win_over_the_same_surveys_probabilities(country):
    published = [survey([(0, 7), (7, 14)], LIMITS), survey([(0, 7)], LIMITS, name="B", date=2002.5)]
    seen = country.load(
        siblings=survey([(0, 5)], COUNTS, name="spelt otherwise"),
        sibling_probabilities=pd.concat(published),
    ).observations
    assert seen.probabilities[["survey", "tips_start"]].values.tolist() == [["A", 7], ["B", 0]]


def test_registered_deaths_are_kept_to_the_models_ages(country):
    rows = country.by_age([0, 50, 95, 100], sex="male", year=2000, **COUNTS)
    rows.loc[0, ["deaths", "person_years"]] = 0
    seen = country.load(deaths=rows).observations
    assert seen.deaths[["age_start", "age_end"]].values.tolist() == [[50, 95], [95, 98]]
    assert reasons(seen, "deaths") == {"no person-years": 1, "beyond the model's oldest age, 97": 1}


def test_the_hump_follows_the_data_unless_it_is_set(country):
    infants = country.by_age([0], 1, sex="male", year=2000, **COUNTS)
    assert country.load(deaths=infants).hump == "prior"
    assert country.load(sibling_probabilities=survey([(0, 7)], LIMITS)).hump == "level"
    assert country.load(siblings=survey([(0, 7)], COUNTS)).hump == "walk"
    assert country.load({"hump": "level"}).hump == "level"


def test_only_an_optional_table_may_lack_the_country(country):
    elsewhere = survey([(0, 7)], LIMITS).assign(country="Zambia")
    inputs = country.load(country="Namibia", sibling_probabilities=elsewhere)
    assert inputs.observations.probabilities.empty
    assert "sibling_probabilities is not used" in inputs.notes[0]
    with pytest.raises(InputError, match="Namibia"):
        country.load(country="Namibi", census=country.census().assign(country="Namibia"))
