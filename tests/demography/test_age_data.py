import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from jaxdemog import InputError
from jaxdemog.demography import graduate, myers_index, whipple_index


def test_a_steep_tail_is_graduated_without_negative_people():
    counts = [9000, 4000, 1000, 150, 5, 0.4]
    singles = graduate(counts, range(70, 105, 5))
    assert (np.diff(singles) < 0).all()
    assert singles[-1] > 0
    assert_allclose(singles.reshape(-1, 5).sum(axis=1), counts, rtol=1e-14)


@given(st.lists(st.tuples(st.integers(1, 10), st.integers(0, 10**9)), min_size=1, max_size=12))
def test_graduation_keeps_every_groups_total(groups):
    widths, counts = np.array(groups).T
    edges = np.append(0, widths.cumsum())
    singles = graduate(counts / 7, 20 + edges)
    assert singles.min() >= 0
    assert_allclose(np.add.reduceat(singles, edges[:-1]), counts / 7, rtol=1e-13)


def test_single_ages_are_unchanged():
    counts = np.random.default_rng(0).uniform(0, 1e6, (2, 9))
    assert_array_equal(graduate(counts, range(10)), counts)


def test_an_open_group_cannot_be_graduated():
    with pytest.raises(InputError, match="Ages must be"):
        graduate([5, 3], [0, 5, np.inf])


@pytest.mark.parametrize("open_age", [63, 69, 70, 79, 80, 100])
def test_the_open_group_is_not_mistaken_for_heaping(open_age):
    counts, ages = np.append(np.full(open_age, 100), 3000), range(open_age + 1)
    assert whipple_index(counts, ages) == pytest.approx(100)
    assert myers_index(counts, ages) == pytest.approx(0, abs=1e-12)


def test_heaping_on_zero_and_five_is_measured():
    counts = np.append(np.tile([160, 70, 100, 100, 70], 14), 3000)
    assert whipple_index(counts, range(71)) == pytest.approx(160)
    assert myers_index(counts, range(71)) == pytest.approx(12)


def test_blending_removes_the_slope_of_the_age_distribution():
    assert myers_index(1000 - 10 * np.arange(91), range(91)) < 0.1


@pytest.mark.parametrize("index", [whipple_index, myers_index])
def test_grouped_ages_are_refused_by_name(index):
    with pytest.raises(InputError, match="needs single ages"):
        index(np.ones(18), range(0, 90, 5))


def test_graduation_follows_a_smooth_curve_far_better_than_an_even_split():
    singles = 1000 * np.exp(-((np.arange(80) / 50) ** 2))
    groups = singles.reshape(-1, 5).sum(axis=1)
    error = np.abs(graduate(groups, range(0, 81, 5)) - singles).mean()
    assert error < np.abs(groups.repeat(5) / 5 - singles).mean() / 10
