import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import sparse

from jaxdemog import InputError
from jaxdemog.splines import KroneckerPenalty, difference_penalty, graph_penalty, matrix_penalty


def squared_differences(size, order):
    differences = np.diff(np.eye(size), order, axis=0)
    return differences.T @ differences


def assert_is_matrix(penalty, matrix):
    x = np.random.default_rng(0).normal(size=len(matrix))
    rank = np.linalg.matrix_rank(matrix)
    assert penalty.rank == rank
    assert_allclose(penalty.dense(), matrix, atol=1e-12)
    assert_allclose(penalty.quadratic_form(x), x @ matrix @ x, atol=1e-12)
    positive = np.linalg.eigvalsh(matrix)[len(matrix) - rank :]
    assert_allclose(penalty.log_determinant(), np.log(positive).sum(), atol=1e-8)


@given(size=st.integers(1, 12), order=st.integers(0, 4))
def test_difference_penalty(size, order):
    penalty, matrix = difference_penalty(size, order), squared_differences(size, order)
    assert_is_matrix(penalty, matrix)
    assert_allclose(penalty.eigenvalues(), np.linalg.eigvalsh(matrix), atol=1e-11)


@given(
    orders=st.tuples(st.integers(0, 3), st.integers(0, 3)),
    terms=st.sets(st.sampled_from([(), (0,), (1,), (0, 1)]), min_size=1),
)
def test_kronecker_penalty(orders, terms):
    weights = {axes: 0.5 + index for index, axes in enumerate(sorted(terms))}
    first, second = squared_differences(5, orders[0]), squared_differences(4, orders[1])
    matrix = sum(
        weight * np.kron(first if 0 in axes else np.eye(5), second if 1 in axes else np.eye(4))
        for axes, weight in weights.items()
    )
    penalty = KroneckerPenalty([difference_penalty(5, orders[0]), matrix_penalty(second)], weights)
    assert_is_matrix(penalty, matrix)
    assert_allclose(penalty.multiply(np.eye(20).reshape(5, 4, 20)).reshape(20, 20), matrix)


def test_gradient_of_a_pseudo_determinant_in_its_weights():
    margins = [difference_penalty(5, 2), difference_penalty(4, 1)]

    def log_determinant(weights):
        return KroneckerPenalty(margins, {(0,): weights[0], (1,): weights[1]}).log_determinant()

    parts = [np.kron(margins[0].dense(), np.eye(4)), np.kron(np.eye(5), margins[1].dense())]
    inverse = np.linalg.pinv(2 * parts[0] + 3 * parts[1], rcond=1e-10)
    gradient = jax.jit(jax.grad(log_determinant))(np.array([2.0, 3.0]))
    assert_allclose(gradient, [np.trace(inverse @ part) for part in parts])


def test_a_graph_has_a_free_level_for_each_connected_part():
    adjacency = np.zeros((6, 6))
    adjacency[[0, 4, 1], [4, 2, 3]] = [1, 2, 1]
    adjacency += adjacency.T
    penalty = graph_penalty(sparse.csr_matrix(adjacency))
    assert penalty.rank == 3
    assert_is_matrix(penalty, np.diag(adjacency.sum(axis=1)) - adjacency)


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: matrix_penalty([[1, 2], [2, 1]]), "negative eigenvalue"),
        (lambda: matrix_penalty([[1, 1], [0, 1]]), "symmetric"),
        (lambda: matrix_penalty(np.ones((2, 3))), "square"),
        (lambda: graph_penalty([[0, -1], [-1, 0]]), "negative entries"),
        (lambda: difference_penalty(3, -1), "order from 0"),
        (lambda: KroneckerPenalty([difference_penalty(3)], {(1,): 1.0}), "axes below 1"),
    ],
)
def test_bad_penalties(build, cause):
    with pytest.raises(InputError, match=cause):
        build()
