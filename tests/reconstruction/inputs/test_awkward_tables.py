"""Tables that are read rightly, and must then be used rightly."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import jaxdemog as jd

AWKWARD = Path(__file__).parents[2] / "tables/awkward"


def check(kind="spline", model=(), **tables):
    configuration = jd.example_configuration()
    configuration["model"] = {"kind": kind, "last_year": 2020} | dict(model)
    if "mortality" in tables:
        del configuration["data"]["under5"]
    configuration["data"] |= tables
    return jd.check(configuration)


def test_a_sex_ratio_in_quotes():
    np.testing.assert_allclose(check(srb="1.03").inputs.priors.srb, 1.03)


def rates_with_a_gap(kind):
    inputs = check(kind, mortality=AWKWARD / "hmd_mx_old_age_gap.txt").inputs
    rates = inputs.priors.death_rates(inputs.grid)[0]
    assert (np.diff(rates[:, 80:]) > 0).all()
    return rates


# The file's rates at ages 45-59, 60-74 and 75-89, for females and males.
RATES = [[0.007, 0.025, 0.11], [0.011, 0.04, 0.14]]


def test_with_a_gap_from_age_90_the_cohort_model_keeps_the_rates_of_the_groups():
    rates = rates_with_a_gap("cohort")[:, :90]
    lived = np.exp(rates / 2 - rates.cumsum(axis=1))
    deaths, years = (np.add.reduceat(each, [45, 60, 75], axis=1) for each in (lived * rates, lived))
    np.testing.assert_allclose(deaths / years, RATES, rtol=0.005)


def test_with_a_gap_from_age_90_thieles_curve_passes_the_middles_of_the_groups():
    np.testing.assert_allclose(rates_with_a_gap("spline")[:, [52, 67, 82]], RATES, rtol=0.07)


def test_deaths_are_compared_where_they_have_person_years():
    result = check(deaths=[AWKWARD / "nan_deaths.csv", AWKWARD / "nan_population.csv"])
    assert result.warnings == ()


def test_extreme_death_rates_are_among_the_suspects():
    ages = np.arange(0, 100, 5)
    rates = pd.DataFrame({"year": 1960, "age": ages, "mx": 0.1 + ages / 400})
    assert "mortality" in check(mortality=rates).warnings[0]


@pytest.mark.parametrize(("reference", "growth"), [(0.5, 1.05), (0, 1)])
def test_populations_of_1_january_are_moved_to_the_models_day(tmp_path, reference, growth):
    base = jd.example_configuration()["data"]["base_population"]
    years = [base.assign(year=1960), base.assign(year=1961, count=1.1 * base["count"])]
    pd.concat(years).to_csv(path := tmp_path / "Population1January.csv", index=False)
    priors = check(model={"reference": reference}, base_population=path).inputs.priors
    assert priors.base_population.sum() == pytest.approx(growth * base["count"].sum())


def test_one_population_of_1_january_is_used_with_a_note(tmp_path):
    base = jd.example_configuration()["data"]["base_population"].assign(year="1960-01-01")
    assert any("reference = 0" in note for note in check(base_population=base).inputs.notes)


def test_the_setting_wins_over_the_day_in_a_title(tmp_path):
    census = jd.example_configuration()["data"]["census"].query("year == 1982")
    (tmp_path / "a.csv").write_text(f"Census of 3 May 1982\n{census.to_csv(index=False)}")
    for dates, year in (({}, 1982 + 122 / 365), ({1982: 1982.7}, 1982.7)):
        result = check(model={"census_dates": dates}, census=tmp_path / "a.csv")
        assert set(result.censuses["year"]) == set(result.inputs.observations.census["year"])
        assert set(result.censuses["year"]) == {year}
