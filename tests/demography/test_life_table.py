import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from jaxdemog import InputError
from jaxdemog.demography import (
    death_probability,
    life_expectancy,
    life_table,
    stationary_population,
    total_fertility,
)

GRIDS = [range(100), range(101), range(20, 86), [0, 1, *range(5, 90, 5)], [0, 5], [0]]


@pytest.mark.parametrize("ages", GRIDS)
def test_a_constant_rate_gives_its_reciprocal_on_any_ages(ages):
    rates = np.full(len(ages), 0.1)
    assert_allclose(life_table(rates, ages).expectancy, 10)
    assert life_expectancy(rates) == pytest.approx(10)


def test_a_high_rate_in_a_wide_group_keeps_the_probability_below_one():
    table = life_table([0.6, 0.7], [90, 95])
    assert_allclose(table.death_probability, [0.9502, 1], atol=5e-5)


@given(st.lists(st.floats(0, 3), min_size=4, max_size=4), st.floats(0.01, 3))
def test_a_life_table_returns_its_rates_and_everyone_dies(closed, open_rate):
    rates = [*closed, open_rate]
    table = life_table(rates, [0, 1, 5, 15, 20])
    assert_allclose(table.deaths / table.person_years, rates, atol=1e-12)
    assert table.deaths.sum() == pytest.approx(1)
    assert ((table.death_probability >= 0) & (table.death_probability <= 1)).all()


def test_the_reported_life_expectancy_sums_the_stationary_population():
    rates = np.array([0.1, 0.02, 0.05, 0.4])
    lived = stationary_population(rates)[:-1]
    expected = lived.sum() + lived[-1] * (1 - 0.05 / 2) / 0.4
    assert life_expectancy(rates, early_infant_deaths=True) == pytest.approx(expected)


def test_death_probability_uses_the_ages_asked_for():
    rates = np.array([1, 0.2, 0.4, 3])
    assert death_probability(rates, 1, 3) == pytest.approx(1 - 0.9 / 1.1 * 0.8 / 1.2)
    assert death_probability(rates, 1, 4) == 1


def test_total_fertility_counts_every_year_of_a_group():
    assert total_fertility([0.1, 0.2, 0.1], step=5) == pytest.approx(2)


def test_unsupported_ages_are_refused_by_name():
    with pytest.raises(InputError, match="between ages 15 and 60"):
        death_probability(np.full(50, 0.01), 15, 60)
    with pytest.raises(InputError, match="rising"):
        life_table([0.1, 0.1, 0.1], [0, 5, 1])
    with pytest.raises(InputError, match="3 values by age"):
        life_table([0.1, 0.1, 0.1], [0, 5])


def test_indicators_work_under_jit_vmap_and_grad_even_at_a_zero_rate():
    def indicators(m):
        expectancy = life_table(m, [0, 1, 5, 10]).expectancy[0] + life_expectancy(m)
        return expectancy + death_probability(m, 0, 3) + total_fertility(m)

    rates = np.array([[0.1, 0.0, 0.02, 0.3], [0.2, 0.05, 0.01, 0.2]])
    values, gradients = jax.jit(jax.vmap(jax.value_and_grad(indicators)))(jnp.asarray(rates))
    assert_allclose(values, [indicators(m) for m in rates])
    slopes = [(indicators(rates[0] + h) - indicators(rates[0])) / 1e-7 for h in 1e-7 * np.eye(4)]
    assert_allclose(gradients[0], slopes, rtol=1e-5)
