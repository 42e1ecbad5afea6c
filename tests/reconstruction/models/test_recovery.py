"""The example's fit recovers the rates that it was simulated from, which its priors miss."""

import numpy as np
import pytest

import jaxdemog as jd
from jaxdemog.demography import death_probability
from jaxdemog.reconstruction.example import example_truth

pytestmark = pytest.mark.long


@pytest.fixture(scope="module")
def fit():
    return jd.reconstruct(jd.example_configuration(), uncertainty="conditional")


def observed_years(table, truth):
    table = table.assign(truth=truth.ravel())
    return table[~table["rests_on_prior"]]


def error(rows, column):
    return np.sqrt(np.mean(np.log(rows[column] / rows["truth"]) ** 2))


def test_population(fit):
    rows = observed_years(fit.population, example_truth().population).query("5 <= age_start <= 75")
    assert error(rows, "estimate") < min(0.03, error(rows, "prior") / 3)
    assert rows["truth"].between(rows["lower"], rows["upper"]).mean() > 0.9


def test_adult_mortality(fit):
    truth = death_probability(example_truth().mortality, 15, 60)
    rows = observed_years(fit.indicators.query("indicator == '45q15'"), truth)
    assert error(rows, "estimate") < min(0.08, error(rows, "prior") / 3)


def test_total_fertility(fit):
    truth = example_truth().fertility.sum(axis=1)
    rows = observed_years(fit.indicators.query("indicator == 'total_fertility'"), truth)
    assert error(rows, "estimate") < min(0.04, error(rows, "prior") / 2)


def test_migration_and_recall(fit):
    truth = example_truth()
    for rows, true in (
        (fit.migration, truth.migration),
        (fit.tables["recall"], np.exp(truth.recall)),
    ):
        assert np.mean((rows["lower"] < true.ravel()) & (true.ravel() < rows["upper"])) > 0.85
