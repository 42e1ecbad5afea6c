import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from jaxdemog import InputError
from jaxdemog.demography import (
    SEXES,
    death_probability,
    life_expectancy,
    life_table,
    mortality_indicators,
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


@pytest.mark.parametrize("table", ["Abridged_Medium", "Complete_Medium_Both"])
def test_the_uns_rates_give_its_life_expectancy_and_child_mortality(shared, table):
    rows = pd.read_csv(shared / "downloads" / f"WPP2024_Life_Table_{table}_excerpt.csv.gz")
    tables = rows[rows["Location"].isin(["Nigeria", "Japan"])].groupby(["Location", "Time", "Sex"])
    assert len(tables) >= 6
    for (*_, sex), published in tables:
        published = published.set_index("AgeGrpStart")
        sex = sex.lower().replace("total", "both")
        ours = life_table(published["mx"].to_numpy(), published.index, sex=sex)
        assert ours.expectancy[0] == pytest.approx(published["ex"][0], abs=0.03)
        under5 = 1 - ours.survivors[published.index.get_loc(5)]
        assert under5 == pytest.approx(1 - published["lx"][5] / 1e5, rel=0.005)


@pytest.mark.parametrize(
    ("sex", "rate", "a0"),
    [
        ("female", 0.004, 0.14081),
        ("female", 0.03, 0.16310),
        ("female", 0.1, 0.31411),
        ("male", 0.004, 0.14131),
        ("male", 0.03, 0.12613),
        ("male", 0.1, 0.29915),
    ],
)
def test_infants_die_as_early_as_andreev_and_kingkade_say(sex, rate, a0):
    table = life_table([rate, 0.01], [0, 1], sex=sex)
    lived_by_the_dead = (table.person_years[0] - table.survivors[1]) / table.deaths[0]
    assert lived_by_the_dead == pytest.approx(a0, abs=1e-5)


def test_every_indicator_is_that_of_the_life_table():
    ages = np.arange(101)
    rates = np.outer([1, 1.3], 0.1 * np.exp(-ages) + 0.002 + 4e-5 * np.exp(0.11 * ages))
    reported = jax.jit(lambda m: mortality_indicators(m, SEXES))(rates[None])
    for index, sex in enumerate(SEXES):
        table = life_table(rates[index], ages, sex=sex)
        found = reported["life_expectancy"][0, index], life_expectancy(rates[index], sex=sex)
        assert_allclose(found, table.expectancy[0], rtol=1e-12)
        for start, end in (0, 5), (15, 50), (15, 60):
            alone = death_probability(rates[index], start, end, sex=sex)
            expected = 1 - table.survivors[end] / table.survivors[start]
            assert_allclose([reported[f"{end - start}q{start}"][0, index], alone], expected)


def test_wide_groups_give_the_life_expectancy_of_their_single_ages():
    ages, starts = np.arange(101), [0, 1, *range(5, 101, 5)]
    singles = life_table(0.01 * np.exp(-ages) + 2e-5 * np.exp(0.1 * ages), ages)
    rates = np.add.reduceat(singles.deaths, starts) / np.add.reduceat(singles.person_years, starts)
    assert life_table(rates, starts).expectancy[0] == pytest.approx(singles.expectancy[0], abs=0.01)


def test_the_projections_life_expectancy_sums_its_stationary_population():
    rates = np.array([0.1, 0.02, 0.05, 0.4])
    lived = stationary_population(rates)[:-1]
    expected = lived.sum() + lived[-1] * (1 - 0.05 / 2) / 0.4
    assert life_expectancy(rates, early_infant_deaths=True) == pytest.approx(expected)


def test_death_probability_uses_the_ages_asked_for():
    rates = np.array([1, 0.2, 0.4, 3])
    assert death_probability(rates, 1, 3) == pytest.approx(1 - 0.9 / 1.1 * 0.8 / 1.2)
    assert death_probability(rates, 1, 3) < death_probability(rates, 1, 4) < 1


def test_total_fertility_counts_every_year_of_a_group():
    assert total_fertility([0.1, 0.2, 0.1], step=5) == pytest.approx(2)


def test_unsupported_ages_are_refused_by_name():
    with pytest.raises(InputError, match="between ages 15 and 60"):
        death_probability(np.full(50, 0.01), 15, 60)
    with pytest.raises(InputError, match="rising"):
        life_table([0.1, 0.1, 0.1], [0, 5, 1])
    with pytest.raises(InputError, match="3 values by age"):
        life_table([0.1, 0.1, 0.1], [0, 5])
    with pytest.raises(InputError, match="not 'women'"):
        life_expectancy([0.1, 0.1], sex="women")


def test_indicators_work_under_jit_vmap_and_grad_even_at_a_zero_rate():
    def indicators(m):
        expectancy = life_table(m, [0, 1, 5, 10]).expectancy[0] + life_expectancy(m)
        return expectancy + death_probability(m, 0, 3) + total_fertility(m)

    rates = np.array([[0.1, 0.0, 0.02, 0.3], [0.2, 0.05, 0.01, 0.2]])
    values, gradients = jax.jit(jax.vmap(jax.value_and_grad(indicators)))(jnp.asarray(rates))
    assert_allclose(values, [indicators(m) for m in rates])
    slopes = [(indicators(rates[0] + h) - indicators(rates[0])) / 1e-7 for h in 1e-7 * np.eye(4)]
    assert_allclose(gradients[0], slopes, rtol=1e-5)
