import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.optimize import least_squares

from jaxdemog import InputError
from jaxdemog.demography import (
    SEXES,
    fit_thiele,
    log_quadratic_mortality,
    thiele_components,
    thiele_mortality,
)

TYPICAL = np.log([0.03, 0.5, 0.004, 3, 28, 0.35, 0.09])
X = np.arange(2.0, 95, 5)
WEIGHTS = np.append(1000, np.ones(18))


def test_each_component_meets_its_level_at_its_own_age():
    components = thiele_components(TYPICAL, [1.5, 27.5, 91.5])
    assert_allclose(np.diag(components), [0.03, 0.004, 0.35])


def test_the_law_under_jit_and_vmap_matches_its_formula():
    x = np.arange(98) + 0.5
    hump = 0.004 * np.exp(-3 * np.log(x / 28) ** 2)
    expected = 0.03 * np.exp(-0.5 * (x - 2)) + hump + 0.35 * np.exp(0.09 * (x - 92))
    rates = jax.jit(jax.vmap(thiele_mortality, (0, None)))(TYPICAL[None], jnp.arange(98))
    assert_allclose(rates[0], expected, rtol=1e-12)


@given(st.lists(st.floats(-0.3, 0.3), min_size=7, max_size=7))
def test_the_fit_recovers_the_parameters_of_exact_rates(shift):
    truth = TYPICAL + shift
    assert_allclose(fit_thiele(thiele_mortality(truth, X - 0.5), X), truth, atol=2e-3)


@pytest.mark.parametrize("sex", SEXES)
def test_the_fit_finds_scipys_minimum(sex):
    targets = log_quadratic_mortality([0.004, 0.05, 0.3], sex)
    for rates, ours in zip(targets, fit_thiele(targets, X, weights=WEIGHTS), strict=True):

        def errors(point, rates=rates):
            return np.sqrt(WEIGHTS) * np.log(thiele_mortality(point, X - 0.5) / rates)

        theirs = least_squares(errors, TYPICAL).x
        assert_allclose(thiele_mortality(ours, X), thiele_mortality(theirs, X), rtol=2e-3)


def test_a_schedule_without_a_hump_is_fitted_with_parameters_in_range():
    childhood, _, old_age = thiele_components(TYPICAL, X - 0.5)
    fitted = fit_thiele(childhood + old_age, X)
    assert_allclose(thiele_mortality(fitted, X - 0.5), childhood + old_age, rtol=0.01)
    assert 10 < np.exp(fitted[4]) < 50


def test_rates_that_cannot_be_fitted_are_refused():
    with pytest.raises(InputError, match="above zero"):
        fit_thiele(np.zeros(19), X)
    with pytest.raises(InputError, match="from 22 to 92"):
        fit_thiele(np.full(15, 0.1), X[4:])


@pytest.mark.parametrize("sex", SEXES)
def test_the_model_life_table_matches_the_published_coefficients(shared, sex):
    rows = pd.read_csv(shared / "data/logquad.csv").query("sex == @sex and 5 <= age_start <= 90")
    h = np.log(0.1)
    expected = [0.1 / 4.75, *np.exp(rows["a"] + rows["b"] * h + rows["c"] * h**2)]
    assert_allclose(log_quadratic_mortality(0.1, sex), expected, rtol=5e-4)


@pytest.mark.parametrize("sex", SEXES)
def test_every_countrys_child_mortality_and_death_rates_are_fitted_closely(shared, sex):
    under5 = pd.read_csv(shared / "data/under5.csv").query("sex == @sex")["q5"].to_numpy()
    table = pd.read_csv(shared / "data/wpp_mortality.csv.gz").query("sex == @sex")
    observed = table["mx"].to_numpy().reshape(-1, 22)[:, 1:20]
    for targets in (log_quadratic_mortality(under5, sex), observed):
        fitted = fit_thiele(targets, X, weights=WEIGHTS)
        errors = np.log(thiele_mortality(fitted, X - 0.5) / targets)
        assert np.abs(errors[:, 0]).max() < 0.01
        assert np.median(np.abs(errors)) < 0.05
        assert np.sqrt((errors**2).mean(axis=1)).max() < 0.5
        assert np.exp(fitted[:, 4]).max() < 80
