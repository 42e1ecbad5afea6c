"""An ordinary slip in one input never gives a believable wrong number in silence."""

import functools

import numpy as np
import pandas as pd
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import jaxdemog as jd
from jaxdemog.report import render_report
from tests.reconstruction.cohort.test_sources import CENSUS, country, indicator

VALUES = {
    "census": "count",
    "base_population": "count",
    "fertility": "rate",
    "under5": "q5",
    "migration": "net_migrants",
}
CAUSES = {"under5": "under5|mortality|5q0|q5", "migration": "migra|leave"}


def swapped(table):
    return table.assign(sex=table["sex"].map({"female": "male", "male": "female"}))


@functools.cache
def clean():
    return jd.reconstruct(country())


@settings(max_examples=25, phases=[Phase.generate])
@given(st.sampled_from(sorted(VALUES)), st.sampled_from([1e-3, 1e3, 0.0, np.nan, "swap"]))
def test_a_slip_is_harmless_or_named_or_refused(key, slip):
    configuration = country()
    table, column = configuration["data"][key], VALUES[key]
    if slip == "swap":
        table = swapped(table) if "sex" in table else table
    else:
        table = table.assign(**{column: table[column] * slip})
    configuration["data"][key] = table
    try:
        fit = jd.reconstruct(configuration, uncertainty="none")
    except jd.InputError as error:
        said = [str(error)]
    else:
        said = fit.summary["warnings"]
    if said:
        assert pd.Series(said).str.contains(CAUSES.get(key, key)).any(), said
        return
    for name, sex in [("population", "both"), ("total_fertility", "female"), ("5q0", "male")]:
        limits = indicator(clean(), name, sex)
        found = indicator(fit, name, sex)["estimate"]
        assert found.between(limits["lower"], limits["upper"]).all(), name


@pytest.mark.parametrize("key", ["census", "base_population"])
def test_a_table_in_thousands_is_refused(key):
    table = country()["data"][key]
    with pytest.raises(jd.InputError, match=r"which no census can.*thousands"):
        jd.check(country(**{key: table.assign(count=table["count"] / 1000)}))


def test_another_countrys_censuses_are_named_in_the_fit_and_its_report():
    older = CENSUS["count"] * np.exp(CENSUS["age_start"] / 50)
    census = CENSUS.assign(count=(older * CENSUS["count"].sum() / older.sum()).round())
    fit = jd.reconstruct(country(census=census), uncertainty="none")
    (warning,) = jd.check(country(census=census)).warnings
    assert warning.startswith("No census is near the priors")
    assert warning in fit.summary["warnings"] and warning in render_report(fit)


def test_one_census_with_its_sexes_swapped_is_named():
    census = pd.concat([CENSUS.query("year == 2006"), swapped(CENSUS.query("year == 2018"))])
    (warning,) = jd.check(country(census=census)).warnings
    assert warning.startswith("The census of 2018 has more girls than boys")
