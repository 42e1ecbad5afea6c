"""The cohort model finds what simulated countries were made from."""

import numpy as np
import pandas as pd
import pytest

import jaxdemog as jd
from jaxdemog.demography import SEXES, whipple_index
from jaxdemog.reconstruction.example import cohort_example_truth
from tests.countries import in_fives, small_cohort_country

TRUTH = cohort_example_truth()


@pytest.fixture(scope="module")
def example():
    return jd.reconstruct(jd.example_configuration(kind="cohort"))


def of_both(fit, indicator):
    rows = fit.tables["census_quality"].query("indicator == @indicator and sex == 'both'")
    return rows.set_index("year")


def test_the_limits_hold_the_true_total_and_the_estimate_beats_the_prior(example):
    rows = example.population.assign(true=TRUTH.population.ravel()).query("age_start < 80")
    # One country's errors move together, so benchmarks/cohort_coverage.py counts them in many.
    totals = example.indicators.query("indicator == 'population' and sex == 'both'")
    true = TRUTH.population.sum(axis=(1, 2))
    assert ((totals["lower"] < true) & (true < totals["upper"])).all()
    error, of_prior = (np.abs(rows[key] / rows["true"] - 1).mean() for key in ("estimate", "prior"))
    assert error < min(0.02, of_prior / 2)


def test_each_censuss_undercount_is_found(example):
    counted = example.tables["censuses"].groupby("year")["counted"].sum()
    true = counted / TRUTH.population[counted.index.astype(int) - 1960].sum(axis=(1, 2))
    coverage = of_both(example, "coverage")
    assert true.between(coverage["lower"], coverage["upper"]).all()
    assert (coverage["estimate"] - true).abs().mean() < (0.98 - true).abs().mean() / 2


def test_heaping_is_error_and_a_famine_is_people(example):
    census = example.tables["censuses"].query("year == 1971 and sex == 'male'")
    assert whipple_index(census["counted"].to_numpy(), census["age_start"].to_numpy()) > 200
    assert whipple_index(census["estimate"].to_numpy(), census["age_start"].to_numpy()) < 108
    assert of_both(example, "heaping")["estimate"].drop(1982).is_monotonic_decreasing
    assert of_both(example, "exaggeration")["lower"][1971] > 1.1
    births = example.indicators.query("indicator == 'births' and sex == 'both'")["estimate"]
    np.testing.assert_allclose(births[12:20], TRUTH.births.sum(axis=1)[12:20], rtol=0.05)


def test_the_completeness_of_registration_is_found(example):
    rows = example.tables["completeness"].query("sex == 'both'")
    true = pd.Series([0.62, 0.66, 0.71, 0.77], rows.index)
    assert ((rows["estimate"] - true).abs() < 0.06).all()
    assert rows["estimate"].is_monotonic_increasing


def test_births_deaths_and_migrants_balance_exactly(example):
    totals = example.indicators.query("sex != 'both'").pivot(
        index="year", columns=["indicator", "sex"], values="estimate"
    )
    change = totals["births"] - totals["deaths"] + totals["net_migrants"]
    np.testing.assert_allclose(totals["population"].diff()[1:], change[:-1], rtol=1e-9)
    assert (example.population["lower"] > 0).all()
    assert not example.summary["warnings"]


@pytest.mark.parametrize(("year", "factor"), [(1994, 0.6), (1971, 1.5), (2018, 0.7)])
@pytest.mark.long
def test_a_census_of_another_territory_is_named_and_bends_nothing(year, factor):
    configuration = jd.example_configuration(kind="cohort")
    census = configuration["data"]["census"]
    census = in_fives(
        census.assign(count=census["count"] * np.where(census["year"] == year, factor, 1))
    )
    configuration["data"]["census"] = census
    fit = jd.reconstruct(configuration, uncertainty="none")
    (warning,) = fit.summary["warnings"]
    assert warning.startswith(f"The census of {year} cannot be reconciled")
    totals = fit.indicators.query("indicator == 'population' and sex == 'both'")["estimate"]
    np.testing.assert_allclose(totals[:59], TRUTH.population.sum(axis=(1, 2))[:59], rtol=0.025)


def test_a_flat_population_stays_flat_under_heaping_and_a_large_open_group():
    """100 people at each age to 69 and 3,000 at 70+; then 30% of each neighbour heaps."""

    def flat(counts, year):
        rows = pd.DataFrame({"age_start": range(71), "count": [*counts, 3000.0], "year": year})
        rows["age_end"] = (rows["age_start"] + 1).where(rows["age_start"] < 70)
        return pd.concat([rows.assign(sex=sex) for sex in SEXES])

    even, heaped = np.full(70, 100.0), np.full(70, 100.0)
    for age in range(5, 70, 5):
        heaped[age - 1 : age + 2] += [-30, 60, -30]
    for counts, heaping, whipple in ((even, 0, 100), (heaped, 0.12, 160)):
        optional = dict.fromkeys(["deaths", "undercount", "sibling_probabilities", "migration"])
        fit = jd.reconstruct(
            small_cohort_country(
                census=flat(counts, 2005), base_population=flat(even, 2005), **optional
            )
        )
        people = fit.population.query("year == 2005 and age_start < 70")["estimate"]
        np.testing.assert_allclose(people, 100, rtol=0.03)
        assert of_both(fit, "heaping")["estimate"].item() == pytest.approx(heaping, abs=0.01)
        assert of_both(fit, "whipple")["estimate"].item() == pytest.approx(whipple, abs=3)


def test_a_tiny_country_keeps_its_zeros_and_its_total():
    tables = small_cohort_country()["data"]
    random, base = np.random.default_rng(3), tables["base_population"]
    census = tables["census"].assign(count=random.poisson(tables["census"]["count"] / 10_000))
    assert (census["count"] == 0).sum() > 5
    optional = dict.fromkeys(["deaths", "undercount", "sibling_probabilities", "migration"])
    base = base.assign(count=base["count"] / 10_000)
    fit = jd.reconstruct(small_cohort_country(census=census, base_population=base, **optional))
    assert (fit.tables["censuses"]["counted"] == 0).any()
    total = fit.population.query("year == 2018")["estimate"].sum()
    assert total == pytest.approx(TRUTH.population[58].sum() / 10_000, rel=0.06)


def test_censuses_of_both_sexes_together_give_the_same_totals(small_cohort_fit):
    census = in_fives(jd.example_configuration(kind="cohort")["data"]["census"], sexes=False)
    fit = jd.reconstruct(small_cohort_country(census=census))
    assert set(fit.tables["census_quality"]["sex"]) == {"both"}
    together, by_sex = (of_both(each, "coverage")["estimate"] for each in (fit, small_cohort_fit))
    np.testing.assert_allclose(together, by_sex, atol=0.01)


def test_a_measured_undercount_sets_the_level():
    def coverage(undercount):
        measured = pd.DataFrame({"year": [2018], "undercount": undercount, "sd": 0.002})
        fit = jd.reconstruct(small_cohort_country(undercount=measured))
        return of_both(fit, "coverage").loc[2018]

    for undercount in (0.0, 0.07):
        found = coverage(undercount)
        assert found["estimate"] == pytest.approx(1 - undercount, abs=0.003)
        assert found["upper"] - found["lower"] < 0.01


def test_sibling_counts_are_summed_and_find_an_excess_of_deaths():
    rows = pd.MultiIndex.from_product(
        [SEXES, range(14), range(15, 50)], names=["sex", "tips", "age"]
    ).to_frame(index=False)
    rows = rows.assign(survey=2019, year=2019 - rows["tips"], person_years=2000.0)
    rates = TRUTH.mortality[rows["year"] - 1960, (rows["sex"] == "male").astype(int), rows["age"]]
    found = []
    for excess in (1, 1.5):
        siblings = rows.assign(deaths=np.random.default_rng(0).poisson(2000 * excess * rates))
        fit = jd.reconstruct(
            small_cohort_country(siblings=siblings, sibling_probabilities=None, deaths=None)
        )
        summed = fit.tables["residuals"].query("source == 'siblings'")
        assert summed["observed"].sum() == siblings["deaths"].sum()
        assert len(summed) <= 28 and summed["observed"].min() >= 25
        found.append(fit.indicators.query("indicator == '35q15' and year == 2015")["estimate"])
    assert (found[1] / found[0]).between(1.15, 1.5).all()


def test_a_zero_where_thousands_live_is_a_gap_and_not_a_count(small_cohort_fit):
    census = small_cohort_country()["data"]["census"]
    census = census.assign(count=census["count"].mask(census["age_start"] == 33, 0))
    people = jd.reconstruct(small_cohort_country(census=census)).population["estimate"]
    np.testing.assert_allclose(people, small_cohort_fit.population["estimate"], rtol=0.05)
