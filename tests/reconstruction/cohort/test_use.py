"""Storing, starting, holding out, the commands and batches, with the cohort model."""

import json
import os

import jax
import numpy as np
import pandas as pd
import pytest

import jaxdemog as jd
from jaxdemog.report import cohort, render_report
from tests.commands import run
from tests.countries import in_fives, small_cohort_country


def three_censuses():
    """The middle one is the first, moved on by five years and scaled."""
    census = small_cohort_country()["data"]["census"]
    first = census.query("year == 2006")
    return pd.concat([census, first.assign(year=2011.4, count=first["count"] * 1.11)])


def test_the_tables_have_the_promised_columns(small_cohort_fit):
    limits = ["estimate", "lower", "upper"]
    expected = {
        "censuses": ["year", "sex", "age_start", "age_end", "counted", *limits],
        "census_quality": ["year", "sex", "indicator", *limits],
        "completeness": ["year_start", "year_end", "sex", *limits],
    }
    for name, columns in expected.items():
        table = small_cohort_fit.tables[name]
        assert list(table) == columns
        assert (table["lower"] < table["estimate"]).all()
        assert (table["estimate"] < table["upper"]).all()
    on_the_day = small_cohort_fit.tables["censuses"].query("year == 2018")["estimate"]
    np.testing.assert_allclose(
        on_the_day, small_cohort_fit.population.query("year == 2018")["estimate"]
    )


def test_a_stored_fit_opens_whole_with_the_same_draws_and_report(small_cohort_fit, tmp_path):
    small_cohort_fit.save(tmp_path)
    opened = jd.Reconstruction.load(tmp_path)
    assert opened.tables.keys() == small_cohort_fit.tables.keys()
    for name, table in small_cohort_fit.tables.items():
        pd.testing.assert_frame_equal(opened.tables[name], table, check_dtype=False)
    draws = (each.draws("indicators", 3, seed=1) for each in (opened, small_cohort_fit))
    pd.testing.assert_frame_equal(*draws, rtol=1e-6)
    page = render_report(opened)
    assert page.index("How much each census missed") < page.index("<figure")
    for title in ("Age heaping", "Births by year", "Completeness of death", "Exaggeration of old"):
        assert f"<h3>{title}" in page
    coverage = opened.tables["census_quality"].query("indicator == 'coverage'")["estimate"]
    assert f"The census of 2018 missed about {1 - coverage.iloc[-1]:.1%}" in page


@pytest.mark.parametrize("name", sorted(set(cohort.__all__) - {"plot_projection"}))
def test_each_figure_has_titles_and_units_and_needs_this_model(small_cohort_fit, small_fit, name):
    for axes in getattr(cohort, name)(small_cohort_fit).axes:
        assert axes.get_title("left") and axes.get_xlabel() and axes.get_ylabel()
    with pytest.raises(jd.InputError, match="nothing to draw"):
        getattr(cohort, name)(small_fit)


def test_a_start_saves_steps_and_another_models_start_is_harmless(small_cohort_fit, small_fit):
    for start, most in ((small_cohort_fit, 1), (small_fit, 20)):
        again = jd.reconstruct(small_cohort_country(), start=start, uncertainty="none")
        assert len(again.tables["history"]) <= most
        assert again.summary["objective"] == pytest.approx(small_cohort_fit.summary["objective"])
        assert again.tables["census_quality"]["upper"].isna().all()


def test_a_country_with_other_censuses_and_sources_compiles_nothing(small_cohort_fit):
    jd.reconstruct(small_cohort_country())
    events = []

    def listen(event, *_, **__):
        events.append(event)

    jax.monitoring.register_event_duration_secs_listener(listen)
    jd.reconstruct(small_cohort_country(census=three_censuses(), undercount=None, migration=None))
    jax.monitoring.unregister_event_duration_listener(listen)
    assert not [event for event in events if "/compile/" in event]


def test_a_later_last_year_does_not_change_the_past():
    migration = small_cohort_country()["data"]["migration"]
    later = migration.assign(
        net_migrants=np.where(migration["year_start"] < 2020, 20_000, -400_000)
    )
    short, long = (
        jd.reconstruct(small_cohort_country(year, migration=later), uncertainty="none").population
        for year in (2019, 2024)
    )
    np.testing.assert_allclose(long["estimate"][: len(short)], short["estimate"], rtol=1e-4)


def test_a_fit_that_runs_out_of_steps_says_so_in_its_report():
    fit = jd.reconstruct(small_cohort_country() | {"fit": {"max_steps": 1}}, throw=False)
    assert fit.summary["status"] == "max_steps_reached"
    page = render_report(fit)
    assert "did not converge" in page and "How much each census missed" not in page


@pytest.mark.parametrize(
    ("which", "year"), [("last", 2018), ("middle", 2011.4), (2011, 2011.4), ("2006", 2006)]
)
def test_a_held_out_census_is_scored_at_5_to_75_and_is_not_seen(which, year):
    census = three_censuses()
    spoilt = census.assign(count=census["count"] * np.where(census["year"] == year, 3, 1))
    fit, other = (
        jd.reconstruct(small_cohort_country(census=each), hold_out=which)
        for each in (census, spoilt)
    )
    rows = fit.tables["holdout"]
    assert set(rows["year"]) == {year}
    assert rows["age_start"].min() == 5 and rows["age_end"].max() in (75, 76)
    columns = ["predicted", "lower", "upper", "from_previous"]
    pd.testing.assert_frame_equal(rows[columns], other.tables["holdout"][columns])
    assert abs(fit.summary["holdout"]["total_error"]) < 0.05
    assert (fit.summary["holdout"]["error_from_previous"] is None) == (year == 2006)


def test_the_baseline_has_the_priors_migration():
    def baseline(net_migrants):
        migration = pd.DataFrame(
            {"year_start": [2005], "year_end": 2020, "net_migrants": net_migrants}
        )
        configuration = small_cohort_country(migration=migration)
        fit = jd.reconstruct(configuration, hold_out="last", optimise=False, uncertainty="none")
        return fit.tables["holdout"]["from_previous"].sum()

    assert 0.6e6 < baseline(1e6) - baseline(0) < 0.9e6


@pytest.mark.parametrize(
    ("which", "cause"), [(2012, "no census of 2012.*2006, 2018"), ("first", "or a year")]
)
def test_a_census_that_cannot_be_held_out_is_named(which, cause):
    with pytest.raises(jd.InputError, match=cause):
        jd.reconstruct(small_cohort_country(), hold_out=which)


def test_the_written_example_is_the_one_in_memory(tmp_path):
    assert run("example", tmp_path, "--kind", "cohort").returncode == 0
    written, in_memory = tmp_path / "config.toml", jd.example_configuration(kind="cohort")
    pd.testing.assert_frame_equal(jd.check(written).censuses, jd.check(in_memory).censuses)
    assert run("fit", written, "--kind", "cohort", "--out", tmp_path / "fit").returncode == 2


def test_the_command_fits_the_example_and_says_what_each_census_counted(tmp_path):
    options = "--kind", "cohort", "--hold-out", "middle", "--no-report"
    printed = run("fit", "--example", *options, "--out", tmp_path).stdout
    assert "Held-out census of 1994" in printed and "The census of 2018 counted 9" in printed
    assert {"censuses.csv", "census_quality.csv", "completeness.csv"} < set(os.listdir(tmp_path))


@pytest.fixture(scope="module")
def world():
    census = in_fives(jd.example_configuration(kind="cohort")["data"]["census"])
    censuses = {"Alba": census, "Borea": census.query("year == 2018")}
    return small_cohort_country(
        census=pd.concat(censuses, names=["country"]).reset_index("country")
    )


@pytest.mark.parametrize(
    "options", [{"workers": 2}, {"workers": 1, "together": 2}, {"scheduler": None}], ids=str
)
@pytest.mark.long
def test_a_batch_gives_each_countrys_own_fit(world, options, tmp_path, request):
    if "scheduler" in options:
        distributed = pytest.importorskip("distributed")
        cluster = distributed.LocalCluster(
            n_workers=1,
            threads_per_worker=1,
            processes=False,
            host="127.0.0.1",
            protocol="tcp",
            dashboard_address=None,
        )
        request.addfinalizer(cluster.close)
        options = {"scheduler": cluster.scheduler_address}
    summary = jd.reconstruct_many(world, tmp_path, report=False, **options).set_index("country")
    for country in ("Alba", "Borea"):
        alone = jd.reconstruct(world | {"data": world["data"] | {"country": country}})
        assert summary["objective"][country] == pytest.approx(alone.summary["objective"], abs=1e-6)
        stored = pd.read_csv(tmp_path / country / "census_quality.csv")
        pd.testing.assert_frame_equal(
            stored, alone.tables["census_quality"], rtol=1e-5, check_dtype=False
        )
    if options.get("workers") == 1:
        assert json.loads((tmp_path / "Borea" / "summary.json").read_text())["model"] == "cohort"
