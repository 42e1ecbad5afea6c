"""A source that the package does not have, whole in one file. docs/contributing.md explains it."""

import numpy as np
import pandas as pd
import pytest

import jaxdemog as jd
from jaxdemog.reconstruction.sources import SOURCES, Source
from jaxdemog.reconstruction.sources.cohort import Errors, Terms, readings, time_shares
from jaxdemog.reconstruction.specification import Part
from jaxdemog.report import render_report
from tests.countries import small_cohort_country


class ChildMortality(Source):
    """Estimates of 5q0 from birth histories."""

    name = "child_mortality"
    title = "Birth histories"
    models = ("cohort",)
    columns = (
        "sex",
        "year_start",
        "year_end",
        "age_start",
        "age_end",
        "q5",
        "period_start",
        "period_end",
    )
    observed = "q5"

    def table_kind(self, model):
        return "under5"

    def select(self, table, selection):
        grid = selection.grid
        rows = table.assign(
            age_start=0.0,
            age_end=5.0,
            period_start=grid.position(table["year_start"], exact=False),
            period_end=grid.position(table["year_end"], exact=False),
            what=self.occasions(table),
            rows=1,
        )
        outside = (rows["period_start"] < 0) | (rows["period_end"] > grid.periods)
        return selection.left_out.drop(self.name, rows, outside, "outside the model's years")

    def cohort_terms(self, rows, context):
        years = time_shares(rows, context.grid)
        mean_over_years = years / years.sum(axis=1, keepdims=True)
        return Terms(
            labels=self.residual_labels(rows),
            readings=readings("mortality", mean_over_years, context.grid.cells(rows)),
            log_observed=np.log(-np.log1p(-rows["q5"].to_numpy())),
            variance=np.zeros(len(rows)),
            errors={"birth_histories": Errors(Part(sd=0.02, spread=0), np.ones(len(rows)))},
            to_natural=lambda log_hazard: -np.expm1(-np.exp(log_hazard)),
        )


def test_a_new_source_is_read_fitted_stored_and_reported(small_cohort_fit, monkeypatch, tmp_path):
    def under5(fit):
        return fit.indicators.query("indicator == '5q0' and sex == 'male' and year == 2012")[
            "estimate"
        ].item()

    monkeypatch.setitem(SOURCES, ChildMortality.name, ChildMortality())
    higher = 1.3 * under5(small_cohort_fit)
    table = pd.DataFrame(
        {"year_start": [1990, 2010], "year_end": [1995, 2015], "sex": "male", "q5": higher}
    )
    table.to_csv(tmp_path / "births.csv", index=False)
    configuration = small_cohort_country(child_mortality=tmp_path / "births.csv")
    assert "outside the model's years" in str(jd.check(configuration))

    fit = jd.reconstruct(configuration)
    assert under5(fit) == pytest.approx(higher, rel=0.04)
    assert "log_sd_birth_histories" in fit.summary["hyperparameters"]

    fit.save(tmp_path / "fit")
    opened = jd.Reconstruction.load(tmp_path / "fit")
    pd.testing.assert_frame_equal(
        *(each.inputs.observations.of("child_mortality") for each in (opened, fit)),
        check_dtype=False,
    )
    pd.testing.assert_frame_equal(
        *(each.draws("indicators", 2) for each in (opened, fit)), rtol=1e-6
    )
    assert "Birth histories" in render_report(opened)
