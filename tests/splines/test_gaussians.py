import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, stats

from jaxdemog import InputError
from jaxdemog import splines as sp


def walk(size, order=1):
    differences = np.diff(np.eye(size), order, axis=0)
    return differences.T @ differences


def ar1(size, correlation):
    return np.linalg.inv(linalg.toeplitz(correlation ** np.arange(size)))


RING = linalg.circulant([0, 1, 0, 0, 1])
GRAPH, LAPLACIAN = sp.graph_penalty(RING), 2 * np.eye(5) - RING

# Each density as a function of a weight, beside its precision matrix.
CASES = {
    "independent": (lambda w: sp.Independent((2, 3), w), lambda w: w * np.eye(6)),
    "entries": (
        lambda w: sp.Independent((2, 2), w * np.array([1, 3])),
        lambda w: w * np.diag([1, 3, 1, 3]),
    ),
    "ar1": (lambda w: sp.AR1(5, -w / 4, w), lambda w: w * ar1(5, -w / 4)),
    "ar1 of one": (lambda w: sp.AR1(1, 0.5, w), lambda w: w * np.eye(1)),
    "walk": (lambda w: sp.RandomWalk(6, w, order=2), lambda w: w * walk(6, 2)),
    "anchored": (
        lambda w: sp.RandomWalk(4, w, order=2, anchor=np.array([0.25, 3])),
        lambda w: w * walk(4, 2) + np.diag([0.25, 3, 0, 0]),
    ),
    "curve": (lambda w: sp.PSpline(6, w, order=3), lambda w: w * walk(6, 3)),
    "surface": (
        lambda w: sp.PSpline((3, 4), [w, 5.0], order=(1, 2)),
        lambda w: w * np.kron(walk(3), np.eye(4)) + 5 * np.kron(np.eye(3), walk(4, 2)),
    ),
    "interaction": (
        lambda w: sp.PSpline((3, 4), {(1,): 2.0, (0, 1): w, (): 0.5}),
        lambda w: np.kron(2 * np.eye(3) + w * walk(3), walk(4)) + 0.5 * np.eye(12),
    ),
    "intrinsic field": (lambda w: sp.MarkovField(GRAPH, w), lambda w: w * LAPLACIAN),
    "field": (lambda w: sp.MarkovField(GRAPH, ridge=w), lambda w: LAPLACIAN + w * np.eye(5)),
    "dense": (lambda w: sp.DenseGaussian(w * walk(3) + 1), lambda w: w * walk(3) + 1),
    "separable": (
        lambda w: sp.Separable(sp.AR1(3, 0.6, w), sp.MarkovField(GRAPH), sp.Independent((1, 2), w)),
        lambda w: np.kron(np.kron(w * ar1(3, 0.6), LAPLACIAN), w * np.eye(2)),
    ),
}


def expected_log_density(precision, x):
    """SciPy's density of the part of x that the precision constrains."""
    covariance = np.linalg.pinv(precision, rcond=1e-10, hermitian=True)
    constrained = covariance @ precision @ x.ravel()
    return stats.multivariate_normal(cov=covariance, allow_singular=True).logpdf(constrained)


@pytest.mark.parametrize("name", CASES)
def test_agrees_with_scipy_in_numpy_and_in_jax(name):
    density, precision = CASES[name]
    x = np.random.default_rng(1).normal(size=density(2.0).shape)
    expected = expected_log_density(precision(2.0), x)
    assert not isinstance(density(2.0).log_density(x), jax.Array)
    assert_allclose(density(2.0).log_density(x), expected)
    assert_allclose(density(2.0).precision(), precision(2.0), atol=1e-12)
    assert_allclose(density(2.0).multiply(x).ravel(), precision(2.0) @ x.ravel(), atol=1e-12)

    def traced(weight):
        return density(weight).log_density(x), density(weight).precision()

    values, slopes = jax.jit(lambda weight: jax.jvp(traced, (weight,), (1.0,)))(2.0)
    above, below = precision(2 + 1e-5), precision(2 - 1e-5)
    change = expected_log_density(above, x) - expected_log_density(below, x)
    assert_allclose(values[0], expected)
    assert_allclose(slopes[0], change / 2e-5, rtol=1e-6)
    assert_allclose(slopes[1], (above - below) / 2e-5, atol=1e-7)


@pytest.mark.parametrize("density", [sp.RandomWalk, sp.PSpline])
def test_a_singular_penalty_is_normalised_by_its_rank(density):
    once, twice = (density(5, weight, order=2).log_density(np.zeros(5)) for weight in (3.0, 6.0))
    assert_allclose(twice - once, 1.5 * np.log(2))


def test_a_long_walk_needs_no_matrix():
    size = 1_000_000
    assert_allclose(sp.RandomWalk(size, order=2).log_determinant(), np.log(size**4 / 12))


def test_an_indefinite_precision_never_gives_a_number():
    matrix = np.array([[1.0, 2], [2, 1]])
    assert np.isnan(jax.jit(lambda q: sp.DenseGaussian(q).log_determinant())(matrix))
    with pytest.raises(InputError, match="positive definite"):
        sp.DenseGaussian(matrix).log_determinant()


def test_a_transposed_array_is_refused():
    with pytest.raises(InputError, match=r"\(3, 4\), but found \(4, 3\)"):
        sp.PSpline((3, 4), 1.0).log_density(np.zeros((4, 3)))
