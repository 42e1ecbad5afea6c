"""Whom the cohort model believes when a census and the other evidence disagree."""

import re

import numpy as np
import pandas as pd
import pytest

import jaxdemog as jd
from jaxdemog.reconstruction.inputs import load_inputs
from jaxdemog.reconstruction.models import build_model
from jaxdemog.report import render_report
from tests.reconstruction.cohort.test_sources import CENSUS, TRUTH, country, indicator

TRUE_2018 = TRUTH.population[2018 - 1960].sum()


def with_total(factor, **model):
    total = pd.DataFrame({"year": [2018], "count": round(factor * TRUE_2018)})
    return country(model, census=[CENSUS.query("year < 2018"), total])


def total(fit):
    return indicator(fit, "population")["estimate"][2018] / TRUE_2018


@pytest.fixture(scope="module")
def too_many():
    return jd.reconstruct(with_total(1.2))


def test_a_new_census_that_finds_more_people_is_believed(too_many):
    assert total(too_many) == pytest.approx(1.2, rel=0.03)
    assert "The census of 2018 missed about" in render_report(too_many)


def test_one_that_the_priors_have_seen_is_not():
    fit = jd.reconstruct(with_total(1.4, priors_closed=2020), uncertainty="none")
    assert total(fit) == pytest.approx(1, abs=0.05)


def test_the_warning_gives_what_each_value_of_the_setting_gives(too_many):
    (warning,) = too_many.summary["warnings"]
    assert 'believe = { 2018 = "census" }' in warning
    stated = [float(each.replace(",", "")) for each in re.findall(r"was ([0-9,]+[0-9])", warning)]
    fits = [
        jd.reconstruct(with_total(1.2, believe={"2018": side}), uncertainty="none")
        for side in ("census", "others")
    ]
    assert [total(fit) * TRUE_2018 for fit in fits] == pytest.approx(stated, rel=1e-3)
    assert total(fits[0]) == pytest.approx(1.2 / 0.98, rel=0.015)
    assert total(fits[1]) == pytest.approx(1, abs=0.04)
    assert not any(fit.summary["warnings"] for fit in fits)


def test_too_few_is_more_easily_an_undercount_than_too_many_is_an_overcount():
    def coverage(factor):
        fit = jd.reconstruct(with_total(factor), uncertainty="none")
        return fit.tables["census_quality"].query("year == 2018")["estimate"].item()

    assert 0.98 - coverage(0.9) > 1.5 * (coverage(1.06) - 0.98) > 0


def test_a_modelled_undercount_is_the_centre_and_no_observation():
    table = pd.DataFrame({"year": [2006, 2012], "undercount": [0.07, 0.2], "method": "modelled"})
    model = build_model(load_inputs(country(undercount=table)))
    assert model.censuses["usual_undercount"].tolist() == [0.07, 0.02]
    assert list(model.rows.terms) == ["census"]
    assert model.rows.offset[0] == pytest.approx(np.log(0.93))


def test_a_change_of_basis_is_an_error_of_its_own():
    def errors(first, second):
        census = CENSUS.assign(basis=np.where(CENSUS["year"] == 2006, first, second))
        return build_model(load_inputs(country(census=census))).rows.errors

    assert "basis" not in errors("de jure", "de jure") | errors("de jure", "")
    covariance = errors("de facto", "de jure")["basis"].covariance
    assert covariance[0, 0] > 0 > covariance[0, len(covariance) // 2]


def test_a_place_with_no_census_gets_the_prior_and_says_so(tmp_path):
    jd.reconstruct(country({"prior_only": True}, census=None)).save(tmp_path)
    fit = jd.Reconstruction.load(tmp_path)
    np.testing.assert_allclose(fit.population["estimate"], fit.population["prior"], rtol=1e-9)
    assert fit.population["rests_on_prior"].all()
    assert "There is no census, so this is the prior." in render_report(fit)
    assert fit.draws("indicators", 2)["value"].notna().all()


@pytest.mark.parametrize(
    ("model", "data", "cause"),
    [
        ({"believe": {"2011": "census"}}, {}, "believe names 2011, but .* 2006, 2018"),
        ({"believe": {"2018": "yes"}}, {}, "model.believe.2018"),
        ({"prior_only": True}, {}, "prior_only is for a place with no census"),
        ({}, {"census": None}, "The table census is needed"),
    ],
)
def test_a_setting_that_contradicts_the_data_is_refused(model, data, cause):
    with pytest.raises(jd.InputError, match=cause):
        jd.check(country(model, **data))
