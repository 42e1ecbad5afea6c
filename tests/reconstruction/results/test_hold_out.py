import numpy as np
import pandas as pd
import pytest

import jaxdemog as jd
from jaxdemog.reconstruction.inputs import load_inputs
from jaxdemog.reconstruction.results._hold_out import _counts, predictions, with_held_out
from tests.countries import small_country, wheldon_country


def with_census(change):
    configuration = small_country()
    configuration["data"]["census"] = change(configuration["data"]["census"])
    return configuration


@pytest.fixture(scope="module")
def held():
    return jd.reconstruct(small_country(), hold_out="last")


@pytest.mark.long
def test_the_fit_is_that_of_a_country_without_the_census(held):
    without = jd.reconstruct(with_census(lambda rows: rows[rows["year"] < rows["year"].max()]))
    assert held.summary["objective"] == pytest.approx(without.summary["objective"], abs=1e-6)
    pd.testing.assert_frame_equal(held.indicators, without.indicators, rtol=1e-4)


def test_only_the_latest_census_is_marked(held):
    rows = held.tables["residuals"]
    census = rows["source"] == "census"
    assert rows["held_out"].equals(census & (rows["year"] == rows["year"][census].max()))
    assert held.tables["holdout"]["observed"].tolist() == rows.query("held_out").observed.tolist()


def test_limits_match_simulated_counts(held):
    table, hyper = held.tables["holdout"], held.summary["hyperparameters"]
    draws = held.draws("residuals", 4000).query("held_out")["value"].to_numpy().reshape(4000, -1)
    female, male = (hyper[f"log_tau2_census_{sex}"]["estimate"] for sex in "fm")
    log_precision = table["sex"].map({"female": female, "male": male, "both": (female + male) / 2})
    noise = np.random.default_rng(0).normal(size=draws.shape) * np.exp(-log_precision.values / 2)
    margin = 1.959964 * (np.log(draws) + noise).std(axis=0)
    np.testing.assert_allclose(np.log(table["upper"] / table["predicted"]), margin, rtol=0.1)


def test_scores_follow_from_the_table_and_are_stored(held, tmp_path):
    held.save(tmp_path / "fit")
    table = pd.read_csv(tmp_path / "fit" / "holdout.csv")
    scores, observed = jd.Reconstruction.load(tmp_path / "fit").summary["holdout"], table.observed
    assert scores["error"] == pytest.approx(np.mean(abs(table.predicted - observed) / observed))
    assert scores["total_error_from_base"] == pytest.approx(
        table.from_base.sum() / observed.sum() - 1
    )
    assert scores["coverage"] == np.mean((table.lower <= observed) & (observed <= table.upper))


def test_without_intervals_there_is_no_coverage():
    fit = jd.reconstruct(small_country(), hold_out="last", optimise=False, uncertainty="none")
    assert fit.summary["holdout"]["coverage"] is None
    assert fit.summary["holdout"]["error"] > 0


def test_the_first_baseline_is_the_model_at_its_priors():
    fit = jd.reconstruct(wheldon_country(), hold_out="last", optimise=False, uncertainty="none")
    prior = fit.tables["residuals"].query("held_out")["prior"]
    np.testing.assert_allclose(fit.tables["holdout"]["from_base"], prior, rtol=1e-10)


def test_the_second_baseline_follows_the_cohorts_of_the_previous_census():
    def baselines(factor):
        cells = pd.MultiIndex.from_product(
            [(1980, 1990), ("female", "male"), range(0, 80, 5)], names=["year", "sex", "age_start"]
        ).to_frame(index=False)
        marked = cells.eval("year == 1980 and sex == 'male' and age_start == 0")
        cells = cells.assign(age_end=cells.age_start + 5, count=np.where(marked, factor, 1) * 1e5)
        configuration = small_country(census_dates={})
        configuration["data"]["census"] = cells
        inputs = with_held_out(load_inputs(configuration), "last")
        residuals = inputs.observations.census.assign(source="census", fitted=1.0, upper=2.0)
        return predictions(inputs, residuals, {"log_tau2_census_f": 0, "log_tau2_census_m": 0})

    plain, doubled = baselines(1), baselines(2)
    cohort = plain.eval("sex == 'male' and age_start == 10")
    np.testing.assert_allclose(doubled.from_previous / plain.from_previous, np.where(cohort, 2, 1))
    assert plain.from_previous[cohort].item() == pytest.approx(0.9e5, rel=0.1)
    assert doubled.from_base.equals(plain.from_base)


def test_baselines_are_interpolated_to_the_date():
    grid = load_inputs(small_country()).grid
    growing = np.ones((grid.periods + 1, 2, grid.groups)) * 4.0 ** np.arange(14)[:, None, None]
    rows = pd.DataFrame({"sex": "both", "age_start": 5, "age_end": 15, "position": [1.5, 13]})
    np.testing.assert_allclose(_counts(rows, growing, grid), [4 * 8, 4 * 4.0**13])


def test_the_only_census_cannot_be_held_out():
    with pytest.raises(jd.InputError, match=r"census of 1982\.25 cannot be held out"):
        jd.reconstruct(with_census(lambda rows: rows[rows["year"] == 1982]), hold_out="last")
