import dataclasses
import io

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from matplotlib.patches import Polygon, Rectangle

from jaxdemog import InputError, report
from jaxdemog.report.charts._observed import census_totals, marks
from jaxdemog.report.charts._population import _with_estimates, census_residuals

PLOTS = [name for name in report.__all__ if name.startswith("plot_")]


def line(axes, label):
    return next(each for each in axes.lines if each.get_label() == label).get_xydata()


def key(figure):
    return [text.get_text() for text in figure.legends[0].texts]


@pytest.mark.parametrize("name", PLOTS)
def test_every_panel_has_a_title_and_units(small_fit, name):
    panels = [a for a in getattr(report, name)(small_fit).axes if a.get_label() != "<colorbar>"]
    assert panels
    assert all(
        axes.get_title("left") and axes.get_xlabel() and axes.get_ylabel() for axes in panels
    )


def test_the_estimate_interval_and_prior_are_the_tables(wheldon_fit):
    rows = wheldon_fit.indicators.query("indicator == 'total_fertility'")
    figure = report.plot_total_fertility(wheldon_fit)
    (axes,) = figure.axes
    middles = rows["year"] + 2.5
    np.testing.assert_allclose(line(axes, "Females"), np.column_stack([middles, rows["estimate"]]))
    np.testing.assert_allclose(axes.lines[1].get_ydata(), rows["prior"])
    band = next(patch for patch in axes.patches if isinstance(patch, Polygon))
    np.testing.assert_allclose(band.get_xy()[:-1, 1], [*rows["lower"], *rows["upper"][::-1]])
    assert key(figure)[:3] == ["Females", "95% interval", "Prior"]
    figure.savefig(io.BytesIO(), format="pdf")


def test_flows_are_per_year_whatever_the_step(wheldon_fit):
    deaths = wheldon_fit.indicators.query("indicator == 'deaths' and sex == 'female'")
    drawn = line(report.plot_totals(wheldon_fit).axes[-1], "Females")
    np.testing.assert_allclose(drawn[:, 1], deaths["estimate"] / 5)
    year = wheldon_fit.inputs.grid.first_year
    rates = wheldon_fit.migration.query(f"year == {year} and sex == 'female'")
    (axes,) = report.plot_migration_by_age(wheldon_fit, years=[year + 3]).axes
    np.testing.assert_allclose(line(axes, "Females")[:, 1], rates["estimate"] * 20)


@pytest.mark.parametrize(
    ("name", "marks", "shaded"),
    [
        ("births", [True, False, False, True], [(1990, 1995), (2005, 2010)]),
        ("population", [True, False, False, True], [(1990, 1995), (2000, 2005)]),
        ("births", [False] * 4, []),
        ("births", [True] * 4, [(1990, 2010)]),
    ],
)
def test_years_beyond_the_data_are_shaded(name, marks, shaded):
    values = {"estimate": 2.0, "lower": 1.0, "upper": 3.0, "prior": 2.0, "rests_on_prior": marks}
    rows = pd.DataFrame({"year": range(1990, 2010, 5), "sex": "male", "indicator": name} | values)
    axes = Figure().add_subplot()
    report.draw_indicator(axes, rows, step=5)
    spans = [patch.get_bbox() for patch in axes.patches if isinstance(patch, Rectangle)]
    assert [(span.x0, span.x1) for span in spans] == shaded


def test_vast_limits_do_not_flatten_the_estimate(small_fit, altered):
    fit = altered(small_fit, {"lower": 0.0, "upper": np.inf})
    figure = report.plot_life_expectancy(fit)
    figure.savefig(io.BytesIO(), format="png", dpi=30)
    assert figure.axes[0].get_ylim()[1] < 4 * line(figure.axes[0], "Females")[:, 1].max()
    assert "95% interval" in key(figure)
    assert report.plot_pyramids(fit).axes[0].get_xlim()[1] < fit.population["estimate"].max() * 10


@pytest.mark.parametrize("name", ["mortality_schedules", "pyramids", "migration_surface"])
def test_the_wild_values_of_a_diverged_fit_can_be_drawn(wheldon_fit, altered, name):
    def wild(rows):
        return np.resize([np.inf, 1e300, -1e14, 1e-320, 0, 2, np.nan], len(rows))

    fit = altered(wheldon_fit, dict.fromkeys(["estimate", "lower", "upper"], wild))
    figure = getattr(report, f"plot_{name}")(fit)
    figure.savefig(io.BytesIO(), format="svg")
    assert np.isfinite([axes.axis() for axes in figure.axes]).all()


def test_a_figure_without_its_source_is_refused(wheldon_fit):
    for name in ("thiele", "mortality_components", "recall", "death_residuals"):
        with pytest.raises(InputError, match="nothing to draw"):
            getattr(report, f"plot_{name}")(wheldon_fit)


@pytest.mark.parametrize("years", [[], [1066]])
@pytest.mark.parametrize("plot", [report.plot_pyramids, report.plot_censuses])
def test_years_that_the_fit_lacks_are_refused(wheldon_fit, plot, years):
    with pytest.raises(InputError, match="Choose"):
        plot(wheldon_fit, years=years)


def test_only_the_sources_present_are_in_the_key(small_fit, observing):
    assert {"Survey, recent years", "Registered deaths"} <= set(
        key(report.plot_adult_mortality(small_fit))
    )
    seen = small_fit.inputs.observations.rows
    alone = observing(
        small_fit, **{k: seen[k][:0] for k in ("siblings", "sibling_probabilities", "deaths")}
    )
    assert not any("Survey" in k or "Regi" in k for k in key(report.plot_adult_mortality(alone)))


def test_a_survey_estimate_needs_every_age(small_fit, observing):
    rows = pd.DataFrame(
        {"age_start": [15, 30], "age_end": [30, 50], "deaths": [2.0, 10.0], "person_years": 1000.0}
        | {"survey": "", "sex": "male", "tips_start": 0, "tips_end": 7}
        | {"year_start": 1993.0, "year_end": 2000.0, "period_start": 1.0, "period_end": 8.0}
    )
    none = small_fit.inputs.observations.probabilities[:0]
    inputs = observing(small_fit, siblings=rows, sibling_probabilities=none).inputs
    (q,) = next(marks(inputs, "35q15"))["value"]
    assert q == pytest.approx(1 - np.exp(-15 * 0.002 - 20 * 0.01))
    assert next(marks(inputs, "45q15")).empty


def test_rows_not_used_get_the_estimate_that_used_rows_get(small_fit):
    for _, rows in census_residuals(small_fit).groupby(["position", "sex"]):
        np.testing.assert_allclose(_with_estimates(small_fit, rows)["estimate"], rows["fitted"])


def test_a_census_that_misses_some_ages_has_no_total(wheldon_fit):
    inputs = wheldon_fit.inputs
    census = inputs.tables["census"]
    totals = census.rows.query("sex == 'female'").groupby("year")["count"].sum()
    np.testing.assert_allclose(census_totals(inputs).query("sex == 'female'")["count"], totals)
    adults = dataclasses.replace(census, rows=census.rows.query("age_start > 0"))
    assert census_totals(dataclasses.replace(inputs, tables={"census": adults})).empty
