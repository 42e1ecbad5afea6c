"""A part and a source that the package lacks, whole in one file. docs/contributing.md explains."""

import numpy as np
import pandas as pd
import pytest

import jaxdemog as jd
from jaxdemog.reconstruction.models import CohortModel
from jaxdemog.reconstruction.parts import PARTS, Departure, Root
from jaxdemog.reconstruction.sources import Source, within_the_years
from jaxdemog.reconstruction.sources.cohort import Terms, mean_over_years
from jaxdemog.reconstruction.specification import PartSettings
from jaxdemog.report import plot_child_mortality, render_report
from tests.countries import small_cohort_country


def boys_in_2019(_, country):
    grid, cells = country.grid, np.zeros((1, 2, country.grid.groups))
    cells[0, 1, :5] = 1
    return Root((grid.years[:-1, None] == 2019) * 1.0, cells)


MEASLES = Departure(
    name="measles",
    meaning="An epidemic among boys",
    moves="mortality",
    root=boys_in_2019,
    defaults=PartSettings(sd=1, spread=0),
)


class Surveillance(Source):
    """Measurements of 5q0, to within 1%."""

    name = "surveillance"
    title = "Surveillance sites"
    columns = ("sex", "year_start", "year_end", "q5", "period_start", "period_end")
    observed = "q5"
    figures = ("5q0",)

    def table_kind(self):
        return "under5"

    def select(self, table, selection):
        rows = table.assign(what=self.occasions(table), windowed=False)
        return within_the_years(self.name, rows, selection)

    def marks(self, rows, indicator):
        return rows.assign(value=rows["q5"], label=self.title, doubtful=False)

    def cohort_terms(self, rows, context):
        return Terms(
            labels=self.residual_labels(rows),
            field="mortality",
            times=mean_over_years(rows, context.grid),
            cells=context.grid.cells(rows.assign(age_start=0, age_end=5)),
            observed=np.log(-np.log1p(-rows["q5"].to_numpy())),
            variance=np.full(len(rows), 0.01**2),
            to_natural=lambda log_hazard: -np.expm1(-np.exp(log_hazard)),
        )


def test_they_are_read_fitted_stored_and_reported(small_cohort_fit, monkeypatch, tmp_path):
    def under5(fit):
        rows = fit.indicators.query("indicator == '5q0' and sex == 'male'")
        return rows.set_index("year")["estimate"]

    monkeypatch.setitem(PARTS, MEASLES.name, MEASLES)
    monkeypatch.setitem(CohortModel.sources, Surveillance.name, Surveillance())
    before = under5(small_cohort_fit)
    table = pd.DataFrame({"year_start": [1990, 2019], "year_end": [1991, 2020]})
    table = table.assign(sex="male", q5=2 * before[2019])
    configuration = small_cohort_country(surveillance=table)
    assert "not within the model's dates" in str(jd.check(configuration))

    fit = jd.reconstruct(configuration, uncertainty="conditional")
    assert under5(fit)[2019] == pytest.approx(2 * before[2019], rel=0.03)
    assert under5(fit)[2018] == pytest.approx(before[2018], rel=0.03)

    fit.save(tmp_path)
    opened = jd.Reconstruction.load(tmp_path)
    draws = (each.draws("indicators", 2) for each in (opened, fit))
    pd.testing.assert_frame_equal(*draws, rtol=1e-6)
    assert "An epidemic among boys" in render_report(opened)
    lines = {line.get_label(): line for line in plot_child_mortality(opened).axes[0].lines}
    assert lines["Surveillance sites"].get_ydata() == pytest.approx([2 * before[2019]])

    monkeypatch.delitem(PARTS, MEASLES.name)
    with pytest.raises(jd.InputError, match="has the part 'measles'"):
        jd.Reconstruction.load(tmp_path).draws("indicators", 2)
