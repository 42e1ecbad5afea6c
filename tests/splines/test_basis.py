import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.interpolate import BSpline

from jaxdemog import InputError
from jaxdemog.splines import bspline_basis, clamped_knots, tensor_surface, uniform_basis


@given(degree=st.integers(0, 5), inner=st.lists(st.integers(1, 19), max_size=8))
def test_agrees_with_scipy_on_uneven_and_repeated_knots(degree, inner):
    knots = clamped_knots([0, *sorted(inner), 20], degree)
    x = np.linspace(0, 20, 81)
    basis = bspline_basis(x, knots, degree)
    assert isinstance(basis.values, np.ndarray)
    assert basis.values.shape == (81, degree + 1)
    assert_allclose(basis.dense(), BSpline.design_matrix(x, knots, degree).toarray(), atol=1e-14)


def test_each_function_is_its_own_b_spline_beyond_the_base_interval():
    knots, x = np.array([0, 1, 3, 4, 7, 8, 9.5]), np.linspace(-2, 12, 57)
    elements = [BSpline.basis_element(knots[i : i + 4], extrapolate=False)(x) for i in range(4)]
    assert_allclose(bspline_basis(x, knots, 2).dense().T, np.nan_to_num(elements), atol=1e-14)


@pytest.mark.parametrize("degree", [0, 2])
def test_a_missing_point_stays_missing(degree):
    basis = bspline_basis([np.nan], clamped_knots([0, 1, 2], degree), degree)
    assert np.isnan(basis @ np.ones(basis.functions)).all()


@pytest.mark.parametrize("functions", [1, 2, 3, 4, 15])
def test_uniform_basis(functions):
    degree = min(3, functions - 1)
    knots = np.arange(-degree, functions + 1) / (functions - degree)
    expected = BSpline.design_matrix(np.linspace(0, 1, 61), knots, degree).toarray()
    assert_allclose(uniform_basis(61, functions).dense(), expected, atol=1e-14)


def test_derivatives_in_the_points_and_the_knots():
    knots = clamped_knots([0, 1, 2.5, 4])
    x, coefficients = np.array([0, 0.3, 1, 3.1, 4]), np.array([1.0, -2, 0.5, 3, 1, 2])

    def total(x, knots):
        return (bspline_basis(x, knots) @ coefficients).sum()

    by_point, by_knot = jax.jit(jax.grad(total, (0, 1)))(x, knots)
    assert_allclose(by_point, BSpline(knots, coefficients, 3)(x, nu=1), atol=1e-12)
    step = 1e-6 * np.eye(len(knots))[5]
    assert_allclose(by_knot[5], (total(x, knots + step) - total(x, knots - step)) / 2e-6, 1e-7)


def test_a_surface_is_the_kronecker_product():
    bases = [uniform_basis(9, 5), uniform_basis(7, 4), uniform_basis(3, 2)]
    coefficients = np.random.default_rng(0).normal(size=(5, 4, 2))
    full = np.kron(np.kron(bases[0].dense(), bases[1].dense()), bases[2].dense())
    expected = (full @ coefficients.ravel()).reshape(9, 7, 3)
    assert_allclose(tensor_surface(bases, coefficients), expected, atol=1e-14)
    assert_allclose(jax.jit(tensor_surface)(bases, coefficients), expected, atol=1e-14)


def test_too_few_coefficients_are_refused_although_jax_would_clip_the_index():
    with pytest.raises(InputError, match="5 functions"):
        uniform_basis(9, 5) @ jnp.ones(4)


@pytest.mark.parametrize(
    ("knots", "degree", "cause"),
    [([0, 2, 1, 3], 1, "decrease"), ([0, 1], 1, "needs 3 knots"), ([0, 1], -1, "at least 0")],
)
def test_bad_knots(knots, degree, cause):
    with pytest.raises(InputError, match=cause):
        bspline_basis([0.5], knots, degree)
