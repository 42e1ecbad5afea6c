"""The people that each source added to the prior."""

import numpy as np
import pandas as pd
import pytest

import jaxdemog as jd
from jaxdemog.reconstruction.models.cohort import _model


def totals(fit):
    return fit.indicators.query("indicator == 'population'").set_index(["year", "sex"])


def test_they_sum_to_the_departure_from_the_prior(small_cohort_fit):
    added = small_cohort_fit.tables["additions"].groupby(["year", "sex"])["people"].sum()
    people = totals(small_cohort_fit)
    departure = people["estimate"] - people["prior"]
    assert departure.abs().max() > 0.003 * people["prior"].mean()
    np.testing.assert_allclose(added[people.index], departure, atol=1e-8 * people["prior"].max())


def test_the_last_census_adds_what_a_refit_without_it_loses(small_cohort_fit, monkeypatch):
    """Its rows are given no weight, so that the model keeps the parts that it has."""

    class WithoutTheLast(_model.Rows):
        def __init__(self, *arguments):
            super().__init__(*arguments)
            self.held_out = (self.labels["source"] == "census") & (self.labels["year"] >= 2018)

    monkeypatch.setattr(_model, "Rows", WithoutTheLast)
    options = {"start": small_cohort_fit, "optimise": False, "uncertainty": "none"}
    without = jd.reconstruct(small_cohort_fit.inputs, **options)
    lost = totals(small_cohort_fit)["estimate"] - totals(without)["estimate"]
    rows = small_cohort_fit.tables["additions"].query("source == 'census' and census_year >= 2018")
    added = rows.set_index(["year", "sex"])["people"]
    assert lost.abs().max() > 1000
    np.testing.assert_allclose(added, lost, atol=0.05 * lost.abs().max())


def test_components_are_whole_numbers_that_add_up(small_cohort_fit, small_fit, tmp_path):
    for fit in (small_cohort_fit, small_fit):
        fit.save(tmp_path)
        rows = pd.read_csv(tmp_path / "components.csv", dtype=str)
        assert rows["births"].dropna().str.isdecimal().all()
        table = fit.tables["components"].set_index(["year", "sex"]).unstack()
        change = table["births"] - table["deaths"] + table["net_migrants"]
        np.testing.assert_array_equal(table["population"].diff()[1:], change[:-1])
        exact = fit.indicators.pivot(index="year", columns=["indicator", "sex"], values="estimate")
        for name in ("population", "births", "deaths", "net_migrants"):
            counts = table[name].dropna()
            assert (counts["both"] == counts["female"] + counts["male"]).all()
            assert (counts - exact[name]).abs().max(axis=None) < 3


def test_five_year_groups_have_the_limits_of_their_draws(small_cohort_fit):
    groups = small_cohort_fit.tables["age_groups"].set_index(["year", "sex", "age_start"])
    people = small_cohort_fit.population.query("year == 2015 and 5 <= age_start < 10")
    row = groups.loc[2015, "both", 5]
    assert row["estimate"] == pytest.approx(people["estimate"].sum())
    drawn = small_cohort_fit.population_draws(2000)[:, 10, :, 5:10].sum(axis=(1, 2))
    width = np.diff(np.quantile(drawn, [0.025, 0.975]))[0]
    assert row["upper"] - row["lower"] == pytest.approx(width, rel=0.08)
