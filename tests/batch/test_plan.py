import re
from pathlib import Path

import pytest
from hypothesis import example, given
from hypothesis import strategies as st

import jaxdemog as jd
from jaxdemog.batch import _plan
from jaxdemog.batch._configuration import read_batch_configuration
from jaxdemog.batch._folder import folder_name
from jaxdemog.batch._results import SHARED_FILES
from tests.batch.world import census_of, world


def planned(configuration, chosen=None):
    return _plan.plan(read_batch_configuration(configuration, None), chosen)


def test_each_table_is_read_once(monkeypatch):
    kinds, read = [], _plan.read_countries
    monkeypatch.setattr(_plan, "read_countries", lambda *a: kinds.append(a[0]) or read(*a))
    jobs = planned(world() | {"overrides": {"Alba": {"fit": {"level": 0.8}}}})
    # The sex ratio is given as a number, not as a table.
    assert sorted(kind for kind in kinds if kind != "srb") == sorted(
        {*jobs["Alba"].tables} - {"srb"}
    )


def test_overrides_change_one_country_and_may_add_one():
    configuration = world({"Kenya": 2, "Peru": 2})
    configuration["overrides"] = {
        "KEN": {"model": {"time_bases": 5}, "data": {"deaths": []}},
        "Chile": {"data": {"census": census_of("Chile", 3)}},
    }
    jobs = planned(configuration)
    assert [job.settings.model.time_bases for job in jobs.values()] == [5, 6, 6]
    assert jobs["Kenya"].settings.model.step == 5
    assert ["deaths" in job.tables for job in jobs.values()] == [False, True, True]
    assert jobs["Chile"].tables["census"].rows["year"].nunique() == 3
    assert list(planned(configuration, ["PER", "peru"])) == ["Peru"]


def test_notes_reach_every_country():
    jobs = planned(world() | {"notes": ["Counts are provisional."]})
    assert {job.settings.notes for job in jobs.values()} == {("Counts are provisional.",)}


def test_an_optional_table_may_lack_a_country():
    configuration = world()
    configuration["data"]["deaths"] = configuration["data"]["deaths"].assign(country="Cimmeria")
    jobs = planned(configuration)
    assert "deaths is not used" in jobs["Alba"].notes[0]
    order = [group[0].country for group in _plan.in_groups(list(jobs.values()), 1)]
    assert order == ["Alba", "Cimmeria", "Borea"]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"overrides": {"Albo": {}}}, "Did you mean 'Alba'"),
        ({"overides": {}}, "Did you mean 'overrides'"),
        ({"overrides": {"Alba": {"model": {"stp": 1}}}}, "overrides for Alba: .*'step'"),
        ({"overrides": {"Alba": 3}}, "tables by country"),
        ({"countries": "Alba"}, "must be a list"),
        ({"countries": []}, "must be a list"),
        ({"data": world()["data"] | {"country": "Alba"}}, "no country under"),
    ],
)
def test_mistakes_are_named(changes, message):
    with pytest.raises(jd.InputError, match=message):
        planned(world() | changes)


@given(st.text())
@example("..")
@example("../up")
@example("/root")
@example("C:\\up")
@example("NUL")
@example("Summary.CSV")
@example("x" * 300)
def test_any_name_gives_one_plain_folder(country):
    name = folder_name(country)
    assert re.fullmatch(r'[^./\\:*?"<>|\0][^/\\:*?"<>|\0]*', name)
    assert name.lower() not in (*SHARED_FILES, "nul")
    assert len(name.encode()) < 256
    assert name != folder_name(country + "/")


def test_ordinary_names_are_kept():
    for name in ("Côte d'Ivoire", "Bolivia (Plurinational State of)", "Korea, Dem. Rep", "中国"):
        assert folder_name(name) == name


def test_the_configuration_of_the_41_countries_reads(shared):
    path = Path(__file__).parents[2] / "configs" / "countries.toml"
    batch = read_batch_configuration(path, shared / "data")
    assert len(set(batch.countries)) == 41
    jobs = _plan.plan(batch, ["Kenya", "France"])
    assert ["sibling_probabilities" in job.tables for job in jobs.values()] == [True, False]
