import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from jaxdemog import InputError
from jaxdemog.demography import project, project_step, survival_ratios


def random_inputs(seed, sexes=2, groups=6, periods=3):
    random = np.random.default_rng(seed)
    return (
        random.uniform(10, 100, (sexes, groups)),
        random.uniform(0.5, 1, (periods, sexes, groups + 1)),
        random.uniform(0, 0.3, (periods, groups)),
        random.uniform(-0.2, 0.2, (periods, sexes, groups)),
        random.uniform(1, 1.1, periods),
    )


def survival_by_definition(m, open_age, step):
    single = [(1 - 0.15 * m[0]) / (1 + m[0] / 2)]
    single += [(1 - m[a - 1] / 2) / (1 + m[a] / 2) for a in range(1, len(m))]
    lived = np.cumprod(single)
    sums = [lived[a : a + step].sum() for a in range(0, open_age + 1, step)]
    mean = np.average(m[open_age:], weights=lived[open_age:])
    within = ((1 - mean / 2) / (1 + mean / 2)) ** step
    return [sums[0] / step, *np.divide(sums[1:], sums[:-1]), within]


@given(st.integers(0, 999), st.sampled_from([1, 2, 5]), st.sampled_from([10, 20]))
def test_survival_ratios_follow_their_definition(seed, step, open_age):
    rates = np.random.default_rng(seed).uniform(0, 0.8, (2, 25))
    expected = [survival_by_definition(m, open_age, step) for m in rates]
    assert_allclose(survival_ratios(rates, open_age=open_age, step=step), expected, rtol=1e-12)


def test_an_open_group_of_one_age_keeps_that_ages_rate():
    assert survival_ratios(np.array([0.1, 0.2, 0.4]), open_age=2)[-1] == pytest.approx(0.8 / 1.2)


def test_nobody_outlives_a_rate_above_two_in_the_open_group():
    short, long = np.array([0.1, 1.0, 2.5]), np.array([0.1, 1.0, 2.5, 3.0, 4.0])
    assert_allclose(survival_ratios(long, open_age=1), survival_ratios(short, open_age=1))


@pytest.mark.parametrize(("open_age", "step", "cause"), [(86, 5, "multiple"), (95, 5, "0 to 99")])
def test_unsupported_ages_are_refused_by_name(open_age, step, cause):
    with pytest.raises(InputError, match=cause):
        survival_ratios(np.full(98, 0.1), open_age=open_age, step=step)


def test_the_open_group_keeps_its_own_survivors():
    after = project_step([[100, 50, 20]], np.full((1, 4), 0.5), np.zeros(3), np.zeros((1, 3)), 1.05)
    assert_allclose(after, [[0, 50, 35]])


def test_two_sexes_by_hand():
    population = np.array([[100.0, 200, 50], [80, 100, 40]])
    migration = np.array([[0, 0.1, 0], [0, 0, -0.5]])
    after = project_step(population, np.full((2, 4), 0.9), [0, 0.2, 0], migration, 1.5, step=5)
    births = 5 * 0.2 * (210 + 90) / 2
    assert_allclose(after, [[0.9 * births * 0.4, 100, 234], [0.9 * births * 0.6, 72, 107]])


@given(st.integers(0, 999), st.sampled_from([1, 2]), st.sampled_from([1, 5]), st.integers(2, 7))
def test_flows_satisfy_the_balancing_equation(seed, sexes, step, groups):
    population, births, deaths, migrants = project(*random_inputs(seed, sexes, groups), step=step)
    change = births - deaths.sum(-1) + migrants.sum(-1)
    assert_allclose(np.diff(population.sum(-1), axis=0), change, atol=1e-9)


def test_deaths_are_by_cohort():
    survival = np.array([[[1, 1, 0.75, 1]]])
    result = project([[100, 40, 20]], survival, np.zeros((1, 3)), np.zeros((1, 1, 3)), [1])
    assert_allclose(result.deaths, [[[0, 0, 10, 0]]])


def test_negative_populations_are_flagged_and_not_clamped():
    migration = np.array([[[0, -1.5, 0]]])
    result = project([[0, 100, 0]], np.full((1, 1, 4), 0.9), np.zeros((1, 3)), migration, [1])
    assert_allclose(result.population[1], [[0, -75, 22.5]])
    assert result.negative_cells(first_year=2000) == [(2001, "female", 1)]


def test_a_wrong_shape_is_named():
    base, survival, *others = random_inputs(0)
    with pytest.raises(InputError, match=r"survival must have the shape \(3, 2, 7\)"):
        project(base, survival[..., 1:], *others)


@pytest.mark.parametrize("step", [1, 2])
def test_the_scan_matches_the_loop_under_jit_vmap_and_grad(step):
    base, _, fertility, migration, srb = random_inputs(1)
    rates = np.random.default_rng(2).uniform(0.01, 0.3, (2, 3, 2, 14))

    def total(m):
        survival = survival_ratios(m, open_age=5 * step, step=step)
        return project(base, survival, fertility, migration, srb, step=step).population[-1].sum()

    values, gradients = jax.jit(jax.vmap(jax.value_and_grad(total)))(jnp.asarray(rates))
    assert_allclose(values, [total(m) for m in rates], rtol=1e-12)
    nudge = 1e-6 * np.random.default_rng(3).normal(size=rates[0].shape)
    difference = (total(rates[0] + nudge) - total(rates[0] - nudge)) / 2
    assert (np.asarray(gradients)[0] * nudge).sum() == pytest.approx(difference, rel=1e-6)


def test_burkina_faso_matches_the_projection_published_with_ccmpp_tmb(shared):
    def column(file, name):
        return pd.read_csv(shared / "data/burkina_faso" / f"{file}.csv")[name].to_numpy()

    population = project(
        column("baseline_population", "count")[None],
        column("survival", "survival").reshape(9, 1, 18),
        column("fertility", "rate").reshape(9, 17),
        column("migration", "proportion").reshape(9, 1, 17),
        np.full(9, 1.05),
        step=5,
    ).population
    year, age, count = (column("ccmpp_tmb_projection", n) for n in ("year", "age_start", "count"))
    assert_allclose(population[(year - 1960) // 5, 0, age // 5], count, rtol=1e-6)
