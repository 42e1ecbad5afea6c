"""The cohort model's priors keep what their publisher says of each period and year."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import jaxdemog as jd
from benchmarks.accuracy.published_totals import compare, deaths, worst_errors
from jaxdemog.demography import SEXES
from jaxdemog.reconstruction.priors import cohort_priors, migration_schedule
from jaxdemog.reconstruction.priors._natural_change import NaturalChange
from jaxdemog.reconstruction.specification import Grid, over_years
from jaxdemog.tables import read_table

COHORT = {"kind": "cohort"}
YEARS = np.arange(1990, 2011)


def calendar(**columns):
    return pd.DataFrame({"year_start": YEARS, "year_end": YEARS + 1, **columns})


def with_yearly(inputs, yearly):
    tables = {key: table.rows for key, table in inputs.tables.items()}
    tables["yearly"] = read_table("yearly", yearly).rows
    return cohort_priors(tables, inputs.grid, inputs.settings, [])


def projected(priors, grid):
    change = NaturalChange(priors.mortality, grid.at_all_ages(priors.fertility), priors.srb)
    return change.project(priors.base_population, priors.migration)


def by_period(yearly):
    return (yearly[:-1] + yearly[1:]) / 2


def sloped(values, first_year=1990, periods=None):
    starts = 1990 + 5 * np.arange(len(values))
    rows = pd.DataFrame({"year_start": starts, "year_end": starts + 5, "value": values})
    grid = Grid(first_year, 0.5, 1, 100, periods or 5 * len(values))
    options = {"what": "", "grid": grid, "method": "sloped", "notes": []}
    return over_years(rows, lambda period, _: period["value"].to_numpy()[0], **options)


@given(st.lists(st.floats(0, 10), min_size=1, max_size=6))
def test_each_period_keeps_its_mean_and_stays_between_its_neighbours(values):
    yearly = sloped(values).reshape(-1, 5)
    assert_allclose(yearly.mean(axis=1), values, atol=1e-12)
    around = np.lib.stride_tricks.sliding_window_view(np.pad(values, 1, "edge"), 3)
    assert (yearly.min(axis=1) >= around.min(axis=1) - 1e-12).all()
    assert (yearly.max(axis=1) <= around.max(axis=1) + 1e-12).all()


def test_a_steady_trend_is_followed_whatever_the_models_years():
    assert_allclose(sloped([2, 7, 12, 17, 22])[5:20], np.arange(5, 20))
    assert_allclose(sloped([2, 7, 12, 17, 22], 1998, 9), np.arange(8, 17))


def test_fertility_keeps_the_mean_of_each_age_group(country):
    rates = [0.02, 0.2, 0.25, 0.15, 0.05, 0.002, 0]
    fertility = country.by_period(country.by_age(range(15, 50, 5), 50).assign(rate=rates))
    found = country.load(COHORT, fertility=fertility).priors.fertility[7]
    assert_allclose(found.reshape(7, 5).mean(axis=1), rates, atol=2e-6)
    assert (np.diff(found[:7]) > 0).all()


def test_a_period_without_fertility_is_refused(country):
    fertility = country.data["fertility"].copy()
    fertility.loc[fertility["year_start"] == 2000, "rate"] = 0
    with pytest.raises(jd.InputError, match="fertility in 2000-2004 is zero at every age"):
        country.load(COHORT, fertility=fertility)


@pytest.mark.parametrize(
    ("reference", "shares"), [(0.5, [0.5, 0.5]), (0.25, [0.25, 0.75]), (0, [0, 1])]
)
def test_a_calendar_year_is_shared_between_the_periods_that_it_overlaps(country, reference, shares):
    srb = calendar(srb=1.0 + 0.2 * (YEARS == 2000))
    found = country.load(COHORT | {"reference": reference}, srb=srb).priors.srb
    assert_allclose((found[8:12] - 1) / 0.2, [0, *shares, 0], atol=1e-12)


def test_one_row_of_migrants_moves_nobody_in_other_years(country):
    row = pd.DataFrame({"year_start": [1999], "year_end": 2000, "net_migrants": 200})
    inputs = country.load(COHORT, migration=row)
    expected = 100 * np.isin(YEARS[:-1], [1998, 1999])
    found = projected(inputs.priors, inputs.grid).net_migrants
    assert_allclose(found, expected, rtol=0.02, atol=1e-9)


def test_yearly_totals_put_a_crisis_in_its_year_and_flatten_its_ages(country):
    plain = country.load(COHORT)
    usual = projected(plain.priors, plain.grid)
    births = np.resize(usual.births.mean() * np.array([0.9, 1, 1.2]), len(YEARS))
    died = np.append(usual.deaths, usual.deaths[-1]) * np.where(YEARS == 2000, 5, 1)
    priors = with_yearly(plain, calendar(births=births, deaths=died))
    found = projected(priors, plain.grid)
    assert_allclose(found.births, by_period(births), rtol=0.01)
    assert_allclose(found.deaths, by_period(died), rtol=0.01)
    rise = (priors.mortality / plain.priors.mortality)[10, 0]
    assert rise[20] > 3 * rise[80] > 3


def test_years_without_a_total_keep_their_rates(country):
    plain = country.load(COHORT)
    priors = with_yearly(plain, calendar(deaths=3000).query("year_start == 2000"))
    changed = ~np.isclose(priors.mortality, plain.priors.mortality).all(axis=(1, 2))
    assert YEARS[:-1][changed].tolist() == [1999, 2000]
    assert_allclose(priors.fertility, plain.priors.fertility)


@pytest.mark.parametrize(
    ("yearly", "cause"),
    [
        (calendar(births=0.4), "yearly births are usually .* Check the units"),
        (calendar(births=2000, year_end=YEARS + 5)[::5], "must be one calendar year"),
    ],
)
def test_totals_that_cannot_be_yearly_counts_are_refused(country, yearly, cause):
    with pytest.raises(jd.InputError, match=cause):
        with_yearly(country.load(COHORT), yearly)


def test_the_residual_returns_every_age_and_is_timed_by_the_yearly_migrants(country):
    plain = country.load(COHORT, base_population=country.census(year=1990, count=1e5))
    priors, grid = plain.priors, plain.grid
    surge = 0.03 * np.isin(YEARS[:-1], [1996, 1997])[:, None, None]
    migration = (surge - 0.002) * migration_schedule(grid.age_start) + 0 * priors.mortality
    change = NaturalChange(priors.mortality, grid.at_all_ages(priors.fertility), priors.srb)
    truth, starts = change.project(priors.base_population, migration), np.arange(0, 91, 5)
    groups = np.add.reduceat(truth.population[::5], starts, axis=-1)
    published = pd.concat(
        country.by_age(starts, year=year, sex=sex).assign(count=groups[t, s])
        for t, year in enumerate(YEARS[::5])
        for s, sex in enumerate(SEXES)
    )
    inputs = country.load(COHORT, base_population=published, migration="residual")
    moved = np.where(YEARS == 1997, 2 * (truth.net_migrants[6] - truth.net_migrants[5]), 0)
    found = projected(with_yearly(inputs, calendar(net_migrants=moved)), grid)
    assert_allclose(np.add.reduceat(found.population[::5], starts, axis=-1), groups, rtol=0.002)
    assert_allclose(found.net_migrants, truth.net_migrants, atol=0.05 * truth.net_migrants.max())


def test_populations_of_every_year_raise_no_waves_in_the_residual(country):
    model = COHORT | {"last_year": 2040}
    plain = country.load(model, base_population=country.census(year=1990, count=1e5))
    priors, grid = plain.priors, plain.grid
    uneven = np.random.default_rng(0).lognormal(0, 0.03, (grid.periods, 1))
    change = NaturalChange(
        priors.mortality, uneven * grid.at_all_ages(priors.fertility), priors.srb
    )
    people = change.project(priors.base_population, priors.migration).population
    cells = pd.MultiIndex.from_product([grid.years, SEXES, [*range(100), "100+"]])
    published = cells.to_frame(False, ["year", "sex", "age"]).assign(count=people.ravel())
    found = country.load(model, base_population=published, migration="residual").priors.migration
    assert abs(found[..., 20:80]).max() < 1e-3


def test_real_crises_have_their_deaths(shared):
    rows = pd.concat(compare(shared / "data" / "wpp2024", only=["RWA", "KHM", "ITA"]))
    assert deaths(rows, "RWA", 1993, 1994) > 1e6
    assert deaths(rows, "KHM", 1974, 1979) >= 2.1e6
    assert deaths(rows, "ITA", 2020, 2020) >= 1.08 * deaths(rows, "ITA", 2018, 2018)
    assert worst_errors(rows, "total").max() < 0.01


@pytest.mark.slow
def test_the_default_prior_gives_the_uns_populations_back(shared):
    rows = pd.concat(compare(shared / "data" / "wpp2024"))
    for ages in "total", "0-4":
        assert (worst_errors(rows, ages) < 0.01).mean() >= 0.95
