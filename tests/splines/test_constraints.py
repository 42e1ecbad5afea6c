"""Linear constraints and the scaled ICAR, against dense algebra on simulated maps."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.scipy.stats import norm
from numpy.testing import assert_allclose
from scipy import linalg, sparse

import jaxdemog as jd
from jaxdemog.splines import LinearConstraints, ScaledICAR, poisson_log_density


def lattice(side):
    """With its areas in a random order, as those of a real map are."""
    line = sparse.diags_array([np.ones(side - 1)] * 2, offsets=[-1, 1])
    order = np.random.default_rng(0).permutation(side**2)
    return sparse.csr_array(sparse.kronsum(line, line))[order][:, order]


def origin_and_basis(constraints):
    origin = constraints.expand(np.zeros(constraints.free))
    return origin, np.array([constraints.expand(z) - origin for z in np.eye(constraints.free)]).T


MARGINS = np.vstack([np.kron(np.eye(4), np.ones(5)), np.kron(np.ones(4), np.eye(5))])
RANDOM = np.random.default_rng(0).normal(size=(4, 12)) * (np.arange(48).reshape(4, 12) % 5 > 1)


@pytest.mark.parametrize("matrix", [np.ones((1, 6)), np.eye(5)[[3]], MARGINS, RANDOM])
def test_the_free_numbers_span_the_solutions_and_keep_volume(matrix):
    values = matrix @ np.random.default_rng(1).normal(size=matrix.shape[1])
    origin, basis = origin_and_basis(LinearConstraints(sparse.csr_array(matrix), values))
    assert basis.shape == linalg.null_space(matrix).shape
    assert_allclose(matrix @ origin, values)
    assert_allclose(matrix @ basis, 0, atol=1e-12)
    assert_allclose(np.linalg.det(basis.T @ basis), 1)


def test_both_margins_of_a_table_leave_a_sparse_basis():
    basis = origin_and_basis(LinearConstraints(MARGINS))[1]
    assert np.count_nonzero(basis, axis=0).max() == 4


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: LinearConstraints([[1, 1, 0], [2, 2, 0]], [1, 3]), "Constraint 1 cannot hold"),
        (lambda: LinearConstraints(np.eye(2)), "none of the 2 entries free"),
        (lambda: LinearConstraints([1, 1], [0, 0]), r"shapes \(1, 2\) and \(2,\)"),
        (lambda: LinearConstraints([1, np.nan]), "finite"),
        (lambda: LinearConstraints([1, 1], neighbours=np.eye(3)), "2 entries, the neighbours 3"),
        (lambda: LinearConstraints([1, 1, 1]).expand(np.zeros(3)), "shape"),
        (lambda: ScaledICAR(-np.ones((2, 2))), "negative"),
    ],
)
def test_bad_input_is_named(make, cause):
    with pytest.raises(jd.InputError, match=cause):
        make()


def dense_covariance(adjacency):
    """Of the scaled field of a connected map."""
    inverse = np.linalg.pinv(np.diag(adjacency.sum(axis=1)) - adjacency, 1e-10)
    return inverse / np.exp(np.log(np.diagonal(inverse)).mean())


def test_each_part_of_a_map_is_scaled_and_centred_alone():
    mainland, island = lattice(4).toarray(), np.array([[0, 2, 0], [2, 0, 0.5], [0, 0.5, 0]])
    icar = ScaledICAR(linalg.block_diag(mainland, 0, island))
    expected = linalg.block_diag(dense_covariance(mainland), 1, dense_covariance(island))
    basis = origin_and_basis(icar.constraints)[1]
    precision = basis.T @ icar.precision() @ basis
    assert_allclose(basis @ np.linalg.inv(precision) @ basis.T, expected, atol=1e-10)
    z = np.random.default_rng(0).normal(size=icar.rank)
    density = (np.linalg.slogdet(precision / (2 * np.pi))[1] - z @ precision @ z) / 2
    assert_allclose(icar.log_density(icar.constraints.expand(z)), density)
    compiled = jax.jit(lambda icar, z: icar.log_density(icar.constraints.expand(z)))
    assert_allclose(compiled(icar, z), density)


def log_risk(field, local, hyper):
    share = jax.nn.sigmoid(hyper["logit_share"])
    mixture = jnp.sqrt(share) * field + jnp.sqrt(1 - share) * local
    return hyper["intercept"] + jnp.exp(hyper["log_sd"]) * mixture


def beside_the_field(field, local, hyper, cases):
    counts = poisson_log_density(cases, log_risk(field, local, hyper))
    return -norm.logpdf(local).sum() - counts.sum()


def bym2(latent, hyper, data):
    field = data["icar"].constraints.expand(latent[0])
    return beside_the_field(field, latent[1], hyper, data["cases"]) - data["icar"].log_density(
        field
    )


def fit_map(adjacency, cases, **options):
    icar = ScaledICAR(adjacency)
    model = jd.Laplace(bym2, (np.zeros(icar.rank), np.zeros(icar.size)))
    return icar, model.fit(START, {"icar": icar, "cases": cases}, **options)


START = {"intercept": 2.0, "log_sd": -1.0, "logit_share": 0.0}


@pytest.mark.slow
@pytest.mark.parametrize("reml", [(), "intercept"])
def test_a_small_map_equals_the_dense_route(reml):
    adjacency, rng = lattice(12), np.random.default_rng(2)
    variances, vectors = np.linalg.eigh(dense_covariance(adjacency.toarray()))
    root = vectors[:, 1:] * np.sqrt(variances[1:])
    cases = rng.poisson(np.exp(3 + 0.5 * root @ rng.normal(size=143) + rng.normal(0, 0.3, 144)))

    def whitened(latent, hyper, _):
        prior = norm.logpdf(latent[0]).sum()
        return beside_the_field(root @ latent[0], latent[1], hyper, cases) - prior

    model = jd.Laplace(whitened, (np.zeros(143), np.zeros(144)), hessian="dense")
    dense, (icar, fit) = model.fit(START, reml=reml), fit_map(adjacency, cases, reml=reml)
    assert fit.hessian == "sparse"
    assert_allclose(fit.objective, dense.objective, rtol=0, atol=1e-7)
    for name in START:
        assert_allclose(fit.hyper[name], dense.hyper[name], atol=1e-4)
        assert_allclose(fit.hyper_std_error[name], dense.hyper_std_error[name], rtol=1e-3)
    field = fit.derive(lambda latent, _: icar.constraints.expand(latent[0]))
    assert_allclose(field, dense.derive(lambda latent, _: root @ latent[0]), atol=1e-4)


@pytest.mark.slow
def test_a_map_of_2500_areas_takes_at_most_30_products():
    cases = np.random.default_rng(0).poisson(8, 2500)
    _, fit = fit_map(lattice(50), cases, optimise=False, uncertainty="conditional")
    products = fit._posterior.problem.hessian.products + 1  # One more checks the pattern.
    assert products <= 30
