"""Detection, arrangement and the arrow factor, against plain matrices."""

import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

from jaxdemog.laplace.hessian.sparse._arrange import arrange, plan
from jaxdemog.laplace.hessian.sparse._detect import BATCH, find_pattern


def graph(size, rows, columns):
    edges = sparse.csr_array((np.ones(len(rows), dtype=bool), (rows, columns)), (size, size))
    return edges + edges.T + sparse.eye_array(size, dtype=bool)


def banded(size, width, hubs=0):
    rows, offsets = np.nonzero(np.arange(size)[:, None] + np.arange(width + 1) < size)
    spokes, centres = np.indices((size, hubs)).reshape(2, -1)
    return graph(size, np.r_[rows, spokes], np.r_[rows + offsets, centres])


def grid(rows, columns):
    cells = np.arange(rows * columns).reshape(rows, columns)
    ends = np.r_[cells[1:].flat, cells[:, 1:].flat], np.r_[cells[:-1].flat, cells[:, :-1].flat]
    return graph(cells.size, *ends)


def crossed(subjects, items):
    item = np.random.default_rng(0).integers(items, size=4 * subjects)
    return graph(subjects + items, np.arange(subjects).repeat(4), subjects + item)


def shuffled(pattern, seed=0):
    order = np.random.default_rng(seed).permutation(pattern.shape[0])
    return sparse.csr_array(pattern[order][:, order])


def detect(pattern, most_entries=np.inf):
    """The pattern found, and the number of products that it took."""
    calls = []

    def probe(pools):
        calls.append(1)
        return (pattern @ (pools[:, None] == np.arange(BATCH))).T

    return find_pattern(probe, pattern.shape[0], most_entries), BATCH * len(calls)


@given(st.integers(1, 1500), st.floats(0, 5), st.integers(0, 3), st.integers(0, 1000))
def test_any_pattern_is_found_exactly(size, degree, hubs, seed):
    edges = np.random.default_rng(seed).integers(size, size=(2, int(degree * size)))
    pattern = shuffled(graph(size, *edges) + banded(size, 0, min(hubs, size)), seed)
    assert (detect(pattern)[0] != pattern).nnz == 0


def test_a_long_chain_with_a_hub_takes_few_products():
    pattern = shuffled(banded(30_000, 1, hubs=1))
    found, products = detect(pattern)
    assert (found != pattern).nnz == 0
    assert products < 400


def test_a_dense_pattern_is_given_up_early():
    found, products = detect(sparse.csr_array(np.ones((1000, 1000), dtype=bool)), 1000**2 / 4)
    assert found is None
    assert products < 500


@pytest.mark.parametrize(
    ("pattern", "block", "border", "colours"),
    [
        (banded(2000, 0), 1, 0, 1),
        (banded(2000, 1), 1, 0, 3),
        (banded(2000, 2, hubs=3), 2, 3, 5),
        (grid(60, 25), 26, 0, 8),
        (crossed(2000, 40), 1, 40, 1),
    ],
)
def test_a_shuffled_pattern_gets_its_narrow_band_back(pattern, block, border, colours):
    pattern = shuffled(pattern)
    way = plan(pattern, arrange(pattern))
    assert way.block <= block
    assert way.border == border
    assert len(way.partners) <= colours
    assert (pattern > way.pattern()).nnz == 0


class Quadratic:
    def __init__(self, matrix):
        self.matrix = matrix

    def joint(self, u, _):
        return u @ self.matrix @ u / 2


@jax.jit
def use(way, matrix, right):
    products = way.assemble(Quadratic(matrix), right[:, 0], None, True)
    factor = way.factor(products)
    change = way.assemble(Quadratic(matrix**2), right[:, 0], None, True)
    return {
        "covered": way.covers(products),
        "products": products,
        "log_determinant": factor.log_determinant,
        "trace": (factor.inverse * change).sum(),
        "solved": way.solve(factor, right),
        "variances": way.variances(factor),
        "root": way.square_root(factor)(np.eye(len(matrix))),
    }


@pytest.mark.parametrize("pattern", [banded(61, 1, hubs=2), banded(50, 3), grid(9, 7)])
def test_the_factor_agrees_with_dense_algebra_and_notices_faults(pattern):
    rng, pattern = np.random.default_rng(0), shuffled(pattern)
    size, way = pattern.shape[0], plan(pattern, arrange(pattern))
    matrix = pattern.toarray() * rng.normal(size=(size, size))
    matrix += matrix.T
    matrix += (0.5 - np.linalg.eigvalsh(matrix)[0]) * np.eye(size)
    right, inverse = rng.normal(size=(size, 2)), np.linalg.inv(matrix)

    found = jax.device_get(use(way, matrix, right))
    assert found["covered"]
    assert found["log_determinant"] == pytest.approx(np.linalg.slogdet(matrix)[1], rel=1e-12)
    assert found["trace"] == pytest.approx((inverse * matrix**2).sum(), rel=1e-10)
    np.testing.assert_allclose(way.to_scipy(found["products"]).toarray(), matrix, atol=1e-12)
    np.testing.assert_allclose(found["solved"], inverse @ right, atol=1e-12)
    np.testing.assert_allclose(found["variances"], np.diagonal(inverse), rtol=1e-12)
    np.testing.assert_allclose(found["root"] @ found["root"].T, inverse, atol=1e-12)

    assert np.isnan(use(way, matrix - 0.6 * np.eye(size), right)["log_determinant"])
    row, column = np.argwhere(~way.pattern().toarray())[0]
    matrix[row, column] = matrix[column, row] = 1e-4
    units = 10.0 ** rng.uniform(-6, 6, size)
    assert not use(way, matrix * np.outer(units, units), right)["covered"]
