"""Simulated censuses that differ from one to the next, as real ones do."""

import re

import numpy as np
import pandas as pd
import pytest

import jaxdemog as jd
from jaxdemog.regions._prepare import prepare
from tests import provinces
from tests.provinces import KEYS, renamed, summed, totals


@pytest.fixture
def prepared(nation):
    def prepared(table, boundaries=None, **options):
        changes = None if boundaries is None else pd.DataFrame(boundaries)
        options = {"hold_out": None, "believe": (), "rescale": False} | options
        return prepare(nation, table, changes, **options)

    return prepared


@pytest.fixture
def estimate(small_cohort_fit):
    return lambda table, **options: jd.reconstruct_regions(small_cohort_fit, table, **options)


def scaled(table, region, year, factor, column="region"):
    is_hit = (table[column] == region) & (table["year"] == year)
    return table.assign(count=(table["count"] * np.where(is_hit, factor, 1)).round())


def joined(found, census):
    """The names of the regions that a census counted as one."""
    labels = pd.Series([region.label for region in found.places.directory.smallest])
    return [set(own) for _, own in labels.groupby(found.counts.joined[:, census]) if len(own) > 1]


def test_names_that_are_spelt_differently_are_one_region(prepared, table):
    names = {"Alder": "ALDER", "Beech": "Province of Béech", "Damson": "Damsonn", "Fir": "F.I.R."}
    found = prepared(renamed(table, names, before=2010))
    np.testing.assert_array_equal(found.counts.people, prepared(table).counts.people)
    assert "'Damsonn' as 'Damson'" in found.places.warnings[0]


def test_accents_part_two_regions_of_one_census_only_if_both_have_the_same_rows(prepared, table):
    is_male = (table["region"] == "Fir") & (table["sex"] == "male")
    found = prepared(table.assign(region=table["region"].mask(is_male, "Fír")))
    np.testing.assert_array_equal(found.counts.people, prepared(table).counts.people)
    found = prepared(table.replace({"Elder": "Fír"}))
    np.testing.assert_array_equal(found.counts.people, prepared(table).counts.people)


def test_suppressed_counts_are_zero_only_where_few_are_expected(prepared, table):
    is_small, is_oldest = table["region"] == "Beech", table["age_start"] == 80
    counts = table["count"].mask(is_small, table["count"] // 500).astype(object)
    found = prepared(
        table.assign(count=counts.mask(is_oldest & table["region"].isin(["Beech", "Fir"]), ".."))
    )
    oldest = found.counts.people[:, found.counts.rows["age_start"] == 80]
    assert (oldest[1] == 0).all() and np.isnan(oldest[6]).all()


def test_north_is_not_a_spelling_of_south(prepared, table):
    table = table.replace({"Fir": "South Highlands District"})
    with pytest.raises(jd.InputError, match="North Highlands District"):
        prepared(renamed(table, {"South Highlands District": "North Highlands District"}, 2010))


def test_a_code_finds_a_renamed_region_even_without_its_zeros(prepared, small_cohort_fit):
    table = provinces.districts(small_cohort_fit)
    early = table.query("year == 2006").replace({"Fir": "Old Town"}).astype({"district code": int})
    found = prepared([early, table.query("year > 2006")])
    np.testing.assert_array_equal(found.counts.people, prepared(table).counts.people)
    assert found.places.directory.table()["code"].iloc[-1] == "031"


def test_districts_follow_their_names_into_a_new_province(prepared, small_cohort_fit):
    table = provinces.districts(small_cohort_fit)
    early = table.query("year == 2006").replace({"Sul": "Norte"})
    found = prepared(pd.concat([early, table.query("year > 2006")]))
    np.testing.assert_array_equal(found.counts.people, prepared(table).counts.people)


@pytest.mark.parametrize("name", ["Total", "Whole country", "Republic"])
def test_a_row_for_the_nation_is_not_a_region(prepared, table, name):
    found = prepared(pd.concat([summed(table.assign(region=name)), table]))
    np.testing.assert_array_equal(found.counts.people, prepared(table).counts.people)


def test_a_region_with_half_the_people_is_not_the_nation(prepared, table):
    others = summed(table.assign(region="Capital"))
    halves = pd.concat([others, table]).assign(count=lambda rows: rows["count"] // 2)
    assert len(prepared(halves).places.directory.smallest) == 9


@pytest.mark.parametrize("by_code", [False, True])
def test_provinces_in_one_column_with_their_districts_become_a_level(
    prepared, small_cohort_fit, by_code
):
    table = provinces.districts(small_cohort_fit).replace({"Central": "Cedar"})
    own = table["district code"] if by_code else table["district"] + table["district code"]
    above = table["district code"].str[:2] if by_code else table["province"]
    parts = [
        summed(table.assign(region=name)[above == province][["region", *KEYS, "count"]])
        for province in above.unique()
        for name in (above, own)
    ]
    mixed = pd.concat(parts).sort_values("count") if by_code else pd.concat(parts)
    assert prepared(mixed).places.directory.table()["level"].tolist() == [1] * 3 + [2] * 8


def test_regions_that_do_not_match_are_listed(prepared, table):
    with pytest.raises(jd.InputError) as error:
        prepared(renamed(table, {"Alder": "Woods", "Fir": "Woods"}, before=2015))
    assert "In 2006, 2012, these are not among the latest regions: 'Woods'" in str(error.value)
    assert "absent: 'Alder', 'Fir'" in str(error.value)
    assert "--boundaries" in str(error.value)


def test_a_split_leaves_the_later_totals_alone_and_widens_the_earlier(estimate, plain, table):
    former = renamed(table, {"Alder": "Woods", "Fir": "Woods"}, before=2010)
    result = estimate(former, boundaries=pd.DataFrame({"old": "Woods", "new": ["Alder", "Fir"]}))
    ratios, pair = totals(result) / totals(plain), ["Alder", "Fir"]
    np.testing.assert_allclose(ratios.loc[:, 2012:], 1, atol=0.005)
    assert totals(result).loc[pair, 2006].sum() == pytest.approx(
        totals(plain).loc[pair, 2006].sum(), rel=0.002
    )
    assert (
        (totals(result, "upper") / totals(result) > totals(plain, "upper") / totals(plain))
        .loc[pair, 2006]
        .all()
    )
    assert result.tables["censuses"].query("use == 'joined'")["region"].tolist() == pair


def test_successive_splits_are_dated_by_their_names(prepared, table):
    table = renamed(renamed(table, {"Beech": "Alder"}, 2015), {"Fir": "Alder"}, 2010)
    found = prepared(table, {"old": "Alder", "new": ["Beech", "Fir"]})
    assert [joined(found, n) for n in range(3)] == [
        [{"Alder", "Beech", "Fir"}],
        [{"Alder", "Beech"}],
        [],
    ]
    assert len(found.tree) == 1 + 8 + 2


def test_mergers_and_chains_of_new_names_lose_nothing(prepared, table):
    early = table.query("year == 2006 and region == 'Fir'")
    halves = [early.assign(region=name, count=early["count"] / 2) for name in ("East", "West")]
    former = renamed(pd.concat([table.drop(early.index), *halves]), {"Fir": "Union"}, 2015)
    found = prepared(former, {"old": ["East", "West", "Union"], "new": ["Union", "Union", "Fir"]})
    order = [[r.label for r in each.places.directory.smallest] for each in (found, prepared(table))]
    assert order[0] == order[1]
    np.testing.assert_array_equal(found.counts.people, prepared(table).counts.people)


def test_a_moved_boundary_needs_a_year_and_may_have_shares(prepared, table):
    moved = {"old": "Alder", "new": ["Alder", "Fir"]}
    with pytest.raises(jd.InputError, match="Add a column 'year'"):
        prepared(table, moved)
    found = prepared(table, moved | {"year": 2010})
    assert [joined(found, n) for n in range(3)] == [[{"Alder", "Fir"}], [], []]
    before, found = (
        prepared(table).counts,
        prepared(table, moved | {"year": 2010, "share": [90, 10]}),
    )
    gained = (found.counts.people - before.people)[6]
    np.testing.assert_allclose(
        gained, 0.1 * before.people[0] * (before.rows["census"] == 0), atol=1e-6
    )


def test_an_unknown_successor_is_named(prepared, table):
    with pytest.raises(
        jd.InputError, match=r"row 1: 'Aldre' is not a region.*Did you mean 'Alder'"
    ):
        prepared(table, {"old": ["Woods"], "new": ["Aldre"]})


def test_censuses_of_other_groups_or_of_totals_still_give_the_totals(estimate, plain, table):
    first = summed(table.query("year == 2006").assign(sex="both", age_start=0, age_end=np.nan))
    second = table.query("year == 2012").assign(
        age_start=lambda rows: np.minimum(rows["age_start"] // 15 * 15, 60)
    )
    second = summed(second.assign(age_end=(second["age_start"] + 15).replace(75, np.nan)))
    result = estimate(pd.concat([first, second, table.query("year == 2018")]))
    np.testing.assert_allclose(totals(result), totals(plain), rtol=0.01)


@pytest.mark.slow
def test_a_latest_census_of_provinces_alone_steers_their_districts(
    estimate, nested, small_cohort_fit
):
    table = provinces.districts(small_cohort_fit)
    last = summed(table.query("year == 2018").drop(columns=["district", "district code"]))
    result = estimate([table.query("year < 2018"), last])
    upper = [totals(each, table="indicators_level_1") for each in (result, nested)]
    np.testing.assert_allclose(*upper, rtol=1e-4)
    np.testing.assert_allclose(totals(result), totals(nested), rtol=0.06)


@pytest.mark.parametrize("years", [[2012], [2006, 2012]])
def test_one_or_two_censuses_give_limits_that_hold_the_next(estimate, plain, table, years):
    result = estimate(table[table["year"].isin(years)])
    np.testing.assert_allclose(totals(result)[2012], totals(plain)[2012], rtol=0.01)
    later, counted = (each.population.query("year == 2018") for each in (result, plain))
    assert (
        counted["estimate"]
        .reset_index(drop=True)
        .between(*later[["lower", "upper"]].to_numpy().T)
        .mean()
        > 0.9
    )
    assert any("One census" in each for each in result.summary["warnings"]) == (len(years) == 1)


def holds(result, other, table="indicators"):
    """Whether one result's limits hold all of another's totals."""
    lower, upper = (totals(result, limit, table) for limit in ("lower", "upper"))
    return ((lower < totals(other, table=table)) & (totals(other, table=table) < upper)).all(
        axis=None
    )


@pytest.mark.parametrize(
    ("year", "factor"),
    [
        (2012, 0.8),
        *(pytest.param(*end, marks=pytest.mark.slow) for end in [(2006, 0.5), (2018, 0.6)]),
    ],
)
def test_a_missed_region_draws_a_warning_and_bends_nothing(estimate, plain, table, year, factor):
    partly, wholly = (estimate(scaled(table, "Fir", year, each)) for each in (factor, 0))
    for result in (partly, wholly):
        (warning,) = result.summary["warnings"]
        assert re.search(f"census of {year} .*missed .*Fir", warning)
        assert result.tables["censuses"].query("use == 'set_aside'")["region"].tolist() == ["Fir"]
    np.testing.assert_allclose(totals(partly), totals(wholly), rtol=0.002)
    assert holds(partly, plain)


def test_a_missed_district_does_not_bend_its_province(estimate, nested, small_cohort_fit):
    table = provinces.districts(small_cohort_fit)
    result = estimate(table[(table["district"] != "Fir") | (table["year"] != 2012)])
    assert "missed Fir" in result.summary["warnings"][0]
    assert holds(result, nested)
    # Without Fir, its province would have 11% fewer people.
    upper = (totals(each, table="indicators_level_1") for each in (result, nested))
    np.testing.assert_allclose(*upper, rtol=0.005)


@pytest.mark.slow
def test_a_steep_last_rise_is_doubted_but_followed(estimate, plain, table):
    result = estimate(scaled(table, "Fir", 2018, 2))
    (warning,) = result.summary["warnings"]
    assert re.match("Fir has .* in 2018, which means a steep rise", warning)
    assert totals(result)[2018]["Fir"] > 1.5 * totals(plain)[2018]["Fir"]


def test_a_believed_fall_is_followed(estimate, plain, table):
    result = estimate(scaled(table, "Fir", 2018, 0.6), believe=["fir"])
    assert result.summary["warnings"] == []
    assert totals(result)[2018]["Fir"] < 0.7 * totals(plain)[2018]["Fir"]


def test_an_absent_row_is_a_hole_and_not_a_zero(estimate, plain, table):
    result = estimate(table.query("not (region == 'Fir' and year == 2018 and age_start == 20)"))
    assert "'Fir' lack rows" in result.summary["warnings"][0]
    cell = "region == 'Fir' and year == 2018 and 20 <= age_start < 25"
    found, counted = (each.population.query(cell)["estimate"].sum() for each in (result, plain))
    assert found == pytest.approx(counted, rel=0.05)


def test_single_ages_of_the_young_are_kept_in_the_latest_census(prepared, table):
    ages = pd.DataFrame({"within": range(5)})
    single = table.query("age_start < 80").merge(ages, how="cross")
    single = single.assign(
        age_start=single["age_start"] + single.pop("within"), count=single["count"] / 5
    )
    found = prepared(
        pd.concat([single.assign(age_end=single["age_start"] + 1), table.query("age_start == 80")])
    )
    assert found.counts.rows.groupby("census").size().tolist() == [34, 34, 34 + 2 * 24]
    np.testing.assert_allclose(
        found.counts.people.sum(axis=1), prepared(table).counts.people.sum(axis=1)
    )


@pytest.mark.parametrize(
    ("change", "options", "said"),
    [
        (lambda t: t.query("region in ['Fir', 'Elder']"), {}, "is every region there"),
        (lambda t: t.assign(count=3 * t["count"]), {}, "sums of others"),
        (lambda t: t.query("region == 'Fir'"), {}, "only one region"),
        (lambda t: t.assign(year=t["year"] + 20), {}, "Fit the nation over those years"),
        (lambda t: t.query("year == 2012"), {"hold_out": "last"}, "the only one"),
        (lambda t: t, {"hold_out": 1999}, "only 2006, 2012, 2018"),
        (lambda t: t, {"first_year": 2005}, "from 2006 to 2020"),
        (lambda t: t, {"believe": ["Firr"]}, "Did you mean 'Fir'"),
        (lambda t: t, {"geojson": provinces.squares([{"n": "x"}])}, "n = 'x'"),
        (lambda t: t, {"geojson": {"type": "Topology"}}, "not a GeoJSON"),
    ],
)
def test_what_cannot_be_used_is_refused_with_its_cause(estimate, table, change, options, said):
    with pytest.raises(jd.InputError, match=said):
        estimate(change(table), **options)


def test_a_sample_is_taken_for_its_shares_when_asked(prepared, table):
    found = prepared(table.assign(count=table["count"] // 10), rescale=True)
    assert "shares were taken to be of the whole nation" in found.places.warnings[0]


def test_too_many_regions_or_rows_are_refused_before_any_fit(estimate, table, monkeypatch):
    monkeypatch.setattr("jaxdemog.regions._reconstruct.fit_shares", None)
    many = pd.DataFrame({"region": [f"R{n}" for n in range(6001)], "year": 2012, "count": 2000})
    with pytest.raises(jd.InputError, match="6,001 regions, and the limit is 6,000"):
        estimate(many)
    monkeypatch.setattr("jaxdemog.regions._reconstruct.MOST_ROWS", 10_000)
    with pytest.raises(jd.InputError, match="19,440 rows, and the limit is 10,000"):
        estimate(table)
