"""Weighted sums of sparse matrices, the Matérn field and autoregressions, against dense algebra."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import linalg, sparse, special, stats
from scipy.sparse.linalg import spsolve
from scipy.spatial import Delaunay

from jaxdemog import InputError, splines

POINTS = np.random.default_rng(0).uniform(size=(60, 2))
TRIANGLES = Delaunay(POINTS).simplices
FIELD = splines.MaternField(POINTS, TRIANGLES)
MASS, STIFFNESS = FIELD.matrices()
MATRICES = [MASS, STIFFNESS, STIFFNESS @ sparse.diags_array(1 / MASS.diagonal()) @ STIFFNESS]
SUM, WEIGHTS = splines.SparseGaussian(MATRICES), np.array([3.0, 0.2, 1e-4])
DENSE = np.array([each.toarray() for each in MATRICES])
X = np.sin(np.arange(60.0))


def plain(x, weights):
    precision = jnp.tensordot(weights, DENSE, 1)
    return (jnp.linalg.slogdet(precision)[1] - 60 * np.log(2 * np.pi) - x @ precision @ x) / 2


@pytest.mark.parametrize(
    "transform",
    [
        lambda f: f,
        lambda f: jax.grad(f, (0, 1)),
        lambda f: jax.jit(jax.hessian(f, (0, 1))),
        lambda f: jax.jit(jax.jacrev(jax.jacrev(f, 1), 1)),
        lambda f: lambda x, w: jax.vmap(jax.grad(f, 1))(np.array([x, -2 * x]), np.array([w, w**2])),
    ],
    ids=["value", "gradient", "hessian", "reverse twice", "batched"],
)
def test_the_density_and_its_derivatives_are_the_dense_ones(transform):
    found, expected = (jax.tree.leaves(transform(f)(X, WEIGHTS)) for f in (SUM.log_density, plain))
    for one, other in zip(found, expected, strict=True):
        np.testing.assert_allclose(one, other, rtol=1e-7, atol=1e-9)


def test_it_can_be_an_argument_and_a_factor_of_a_separable_density():
    def density(spatial, x):
        return splines.Separable(splines.AR1(3, 0.5), spatial.at(jnp.array(WEIGHTS))).log_density(x)

    x, precision = np.cos(np.arange(180.0)), np.tensordot(WEIGHTS, DENSE, 1)
    covariance = np.kron(linalg.toeplitz([1, 0.5, 0.25]), np.linalg.inv(precision))
    expected = stats.multivariate_normal(cov=covariance).logpdf(x)
    assert jax.jit(density)(SUM, x.reshape(3, 60)) == pytest.approx(expected, rel=1e-9)


def test_a_sum_that_is_not_positive_definite_gives_no_number():
    assert np.isnan(jax.jit(SUM.log_density)(X, -WEIGHTS))
    with pytest.raises(InputError, match="not positive definite"):
        SUM.log_density(X, [0.0, 1.0, 0.0])


def test_a_third_derivative_in_the_weights_is_refused():
    with pytest.raises(InputError, match="third"):
        jax.jacfwd(jax.hessian(SUM.log_density, 1), 1)(X, WEIGHTS)


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: splines.SparseGaussian(MASS), "list"),
        (lambda: splines.SparseGaussian([MASS, np.eye(3)]), "one size"),
        (lambda: splines.SparseGaussian([sparse.triu(STIFFNESS)]), "both of its triangles"),
        (lambda: splines.SparseGaussian([MASS * np.nan]), "not finite"),
        (lambda: SUM.log_density(X, [1.0, 2.0]), r"shape \(3,\)"),
        (lambda: splines.MaternField(POINTS, TRIANGLES + 1), "subtract 1"),
        (lambda: splines.MaternField([*POINTS, POINTS[0]], TRIANGLES), "Vertex 60"),
        (lambda: splines.MaternField([[0, 0], [1, 1], [2, 2]], [[0, 1, 2]]), "no area"),
        (lambda: FIELD.locate([[0.5, 0.5], [2, 2]]), "Point 1"),
        (lambda: splines.ARk(9, [0.7, 0.4]), "not stationary"),
    ],
)
def test_bad_input_is_named(build, cause):
    with pytest.raises(InputError, match=cause):
        build()


def test_the_field_is_the_sum_of_its_three_matrices_in_any_plane():
    kappa2 = 8 / 0.4**2
    weights = np.array([kappa2**2, 2 * kappa2, 1]) / (4 * np.pi * kappa2 * 1.5**2)
    tilted = splines.MaternField(POINTS @ linalg.orth([[1, 0], [1, 2], [3, 1]]).T, TRIANGLES)
    for field in (FIELD, tilted):
        assert field.log_density(X, 0.4, 1.5) == pytest.approx(
            SUM.log_density(X, weights), rel=1e-9
        )
    expected = SUM.at(weights).precision()
    np.testing.assert_allclose(FIELD.at(0.4, 1.5).precision(), expected, rtol=1e-9, atol=1e-9)


def test_a_fine_mesh_has_the_matern_covariance():
    grid = np.indices((111, 111)).reshape(2, -1).T * 1.0
    field = splines.MaternField(grid, Delaunay(grid).simplices)
    (mass, stiffness), kappa, centre = field.matrices(), np.sqrt(8) / 22, len(grid) // 2
    distances = kappa * np.arange(1, 23)
    unit = np.eye(1, len(grid), centre)[0]
    operator = kappa**2 * mass + stiffness
    covariance = 4 * np.pi * kappa**2 * 2**2 * spsolve(operator, mass @ spsolve(operator, unit))
    np.testing.assert_allclose(field.at(22, 2).multiply(covariance), unit, atol=1e-10)
    expected = 4 * np.append(1, distances * special.k1(distances))
    np.testing.assert_allclose(covariance[centre : centre + 23], expected, rtol=0.025)


def test_located_points_reproduce_a_plane():
    points = np.random.default_rng(1).uniform(0.3, 0.7, (20, 2))
    corners, weights = FIELD.locate(points)
    assert weights.min() >= 0
    np.testing.assert_allclose(
        ((POINTS @ [2, -3])[corners] * weights).sum(axis=1), points @ [2, -3]
    )


@pytest.mark.parametrize("size", [1, 2, 3, 4, 12])
def test_an_autoregression_has_the_covariance_of_its_impulse_response(size):
    from scipy.signal import lfilter

    coefficients = np.array([0.9, -0.5, 0.2])
    response = lfilter([1], [1, *-coefficients], np.eye(1, 400)[0])
    lagged = np.correlate(response, response, "full")[399 : 399 + size]
    covariance = linalg.toeplitz(lagged / lagged[0]) / 2.5
    expected = stats.multivariate_normal(cov=covariance).logpdf(X[:size])
    for convert in (np.asarray, jnp.asarray):
        density = splines.ARk(size, convert(coefficients), 2.5)
        assert density.log_density(X[:size]) == pytest.approx(expected, rel=1e-11)
        np.testing.assert_allclose(density.precision() @ covariance, np.eye(size), atol=1e-11)


def test_an_autoregression_that_is_not_stationary_gives_nan_under_jax():
    assert np.isnan(splines.ARk(9, jnp.array([0.7, 0.4])).log_density(X[:9]))
