"""The office's own evidence moves what it measures, in a simulated country."""

import re

import numpy as np
import pandas as pd
import pytest

import jaxdemog as jd
from jaxdemog.demography import death_probability
from jaxdemog.reconstruction.example import cohort_example_truth
from jaxdemog.reconstruction.inputs import load_inputs
from jaxdemog.reconstruction.models import build_model
from jaxdemog.reconstruction.models.cohort._readings import read
from jaxdemog.report import render_report
from tests.countries import in_fives, small_cohort_country

TRUTH = cohort_example_truth()
YEARS = np.arange(2006, 2020)
CENSUS = in_fives(jd.example_configuration(kind="cohort")["data"]["census"].query("year > 2000"))
NO_OTHERS = dict.fromkeys(["deaths", "undercount", "sibling_probabilities"])


def by_calendar_year(by_period):
    """A calendar year has half of each of two periods from July."""
    return (by_period[YEARS - 1961] + by_period[YEARS - 1960]) / 2


def country(model=None, **data):
    configuration = small_cohort_country(**NO_OTHERS | {"census": CENSUS} | data)
    configuration["model"] |= model or {}
    return configuration


def indicator(fit, name, sex="both"):
    return fit.indicators.query("indicator == @name and sex == @sex").set_index("year")


def width(rows):
    return (rows["upper"] - rows["lower"]).median()


BIRTHS = by_calendar_year(TRUTH.births.sum(axis=1))
DEATHS = by_calendar_year(
    (TRUTH.mortality * (TRUTH.population[1:] + TRUTH.population[:-1]) / 2).sum(axis=(1, 2))
)


@pytest.fixture(scope="module")
def alone():
    return jd.reconstruct(country())


@pytest.fixture(scope="module")
def with_all(alone):
    """Four fifths of births are registered, and a fifth more people die in 2016."""
    yearly, surveys = pd.DataFrame({"year": YEARS}), [f"S{year // 4}" for year in YEARS]
    q5 = death_probability(TRUTH.mortality[YEARS - 1960], 0, 5).mean(axis=1)
    tfr = indicator(alone, "total_fertility", "female")["estimate"][YEARS].to_numpy()
    return jd.reconstruct(
        country(
            {"deaths_complete": True},
            births=yearly.assign(births=(0.8 * BIRTHS).round()),
            deaths=yearly.assign(deaths=(DEATHS * np.where(YEARS == 2016, 1.2, 1)).round()),
            child_mortality=yearly.assign(q5=1.25 * q5, sd=0.001, source=surveys),
            fertility_estimates=yearly.assign(tfr=tfr, source=surveys),
            net_migrants=yearly.assign(net_migrants=np.where(YEARS == 2012, 60_000, 0), sd=2000),
        )
    )


def test_the_completeness_of_birth_registration_is_found(with_all):
    rows = with_all.tables["birth_completeness"]
    assert rows[["year_start", "year_end"]].values.tolist() == [
        [2006, 2010],
        [2010, 2015],
        [2015, 2020],
    ]
    np.testing.assert_allclose(rows["estimate"], 0.8, atol=0.03)


def test_each_source_moves_what_it_measures(alone, with_all):
    deaths = indicator(with_all, "deaths")["estimate"] / indicator(alone, "deaths")["estimate"]
    assert deaths[[2015, 2016]].mean() > 1.05 * deaths[[2013, 2018]].mean()
    under5 = (indicator(each, "5q0", "male")["estimate"] for each in (with_all, alone))
    assert np.divide(*under5).between(1.08, 1.4).all()
    migrants = indicator(with_all, "net_migrants")["estimate"]
    assert migrants[[2011, 2012]].min() > migrants[[2008, 2015]].max() + 20_000


@pytest.mark.parametrize(
    ("name", "sex"),
    [("births", "both"), ("deaths", "both"), ("total_fertility", "female"), ("5q0", "male")],
)
def test_they_narrow_its_limits(alone, with_all, name, sex):
    narrow, wide = (indicator(each, name, sex) for each in (with_all, alone))
    assert width(narrow) / narrow["estimate"].mean() < 0.8 * width(wide) / wide["estimate"].mean()


def test_each_has_residuals_and_a_figure_and_is_stored(with_all, tmp_path):
    with_all.save(tmp_path)
    opened = jd.Reconstruction.load(tmp_path)
    rows = opened.tables["residuals"].query("source != 'census'")
    assert rows["source"].value_counts().tolist() == [len(YEARS)] * 5
    assert rows[["fitted", "lower", "upper", "prior", "residual"]].notna().all(axis=None)
    figures = {
        "Registered births": (jd.report.cohort.plot_births, 0.8 * BIRTHS),
        "Estimates of fertility": (jd.report.plot_total_fertility, "fertility_estimates"),
        "Estimates of child mortality": (jd.report.plot_child_mortality, "child_mortality"),
        "Observed net migrants": (jd.report.plot_migration_by_year, "net_migrants"),
    }
    for label, (plot, values) in figures.items():
        (marks,) = (line for line in plot(opened).axes[0].lines if line.get_label() == label)
        expected = rows["observed"][rows["source"] == values] if isinstance(values, str) else values
        np.testing.assert_allclose(marks.get_ydata(), expected, rtol=1e-5)
    assert "Completeness of birth registration" in render_report(opened)


def test_rows_by_age_read_what_the_tables_give(alone):
    """The tables of the prior, given back as observations, are what each row expects."""
    fertility = alone.fertility.query("year == 2010")
    women = alone.population.query("sex == 'female' and 15 <= age_start < 50")
    women = women.query("year in (2010, 2011)").groupby("age_start")["prior"].mean()
    window = {"year_start": 2010.5, "year_end": 2011.5}
    rates = fertility[["age_start", "age_end"]].assign(rate=fertility["prior"], **window)
    births = rates.assign(births=rates["rate"] * women.to_numpy()).drop(columns="rate")
    q1 = death_probability(alone.inputs.priors.mortality[5, 1], 0, 1, sex="male")
    migrants = alone.tables["migrants"].query("year == 2010 and sex == 'male' and age_start < 30")
    young = {"sex": "male", "age_start": [0], "age_end": 30, **window}
    configuration = country(
        births=births,
        fertility_estimates=rates,
        child_mortality=pd.DataFrame({"sex": ["male"], "q1": q1, **window}),
        net_migrants=pd.DataFrame({"net_migrants": migrants["prior"].sum(), **young}),
    )
    model = build_model(load_inputs(configuration))
    rows = model.rows
    sums = read(rows.readings, model.estimates(model.latents_of_the_prior(), {}))
    others = (rows.labels["source"] != "census").to_numpy()
    assert others.sum() == 7 + 35 + 1 + 1
    expected = rows.to_natural(rows.on_model_scale(sums))
    np.testing.assert_allclose(expected[others], rows.labels["observed"][others], rtol=1e-6)
    assert "fertility_pattern" in model.zero_latents()


def test_yearly_deaths_by_age_also_give_each_years_total():
    cells = pd.MultiIndex.from_product(
        [YEARS, ["female", "male"], range(0, 90, 5)], names=["year", "sex", "age_start"]
    ).to_frame(index=False)
    deaths = cells.assign(age_end=(cells["age_start"] + 5).replace(90, np.nan), deaths=100)
    deaths = deaths.query("year != 2010 or age_start != 80")
    used = load_inputs(country(deaths=deaths)).observations.deaths
    totals = used[used["age_end"].isna()]
    assert totals["year_start"].tolist() == [year for year in YEARS if year != 2010]
    assert (totals["deaths"] == 3600).all()


def test_a_register_in_the_wrong_units_is_named():
    births = pd.DataFrame({"year": YEARS, "births": 10 * BIRTHS})
    (warning,) = jd.check(country(births=births)).warnings
    assert float(re.match("The table births gives (.*) times", warning)[1]) == pytest.approx(
        10, rel=0.05
    )
