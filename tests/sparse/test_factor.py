"""The supernodal factor, against dense algebra."""

import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

from jaxdemog._sparse import SparseFactor, analyse


def random_matrix(size, degree, hubs, seed):
    rng = np.random.default_rng(seed)
    rows, columns = rng.integers(size, size=(2, int(degree * size)))
    matrix = np.zeros((size, size))
    matrix[rows, columns] = rng.normal(size=len(rows))
    matrix[:hubs] = rng.normal(size=matrix[:hubs].shape)
    matrix += matrix.T
    return matrix + (0.5 - np.linalg.eigvalsh(matrix)[0]) * np.eye(size)


def folded(analysis, matrix):
    return matrix[analysis.rows, analysis.columns] * (1 + (analysis.rows != analysis.columns))


def analysed(pattern, has_metis):
    with pytest.MonkeyPatch.context() as patch:
        if not has_metis:
            patch.setitem(sys.modules, "pymetis", None)
        return analyse(sparse.csr_array(pattern))


@given(st.integers(1, 300), st.floats(0, 4), st.integers(0, 3), st.integers(0, 1000), st.booleans())
def test_every_operation_agrees_with_dense_algebra(size, degree, hubs, seed, has_metis):
    matrix = random_matrix(size, degree, hubs, seed)
    analysis, inverse = analysed(matrix != 0, has_metis), np.linalg.inv(matrix)
    entries, close = (analysis.rows, analysis.columns), np.testing.assert_allclose
    log_determinant, factor = SparseFactor.of(analysis, folded(analysis, matrix))

    close(log_determinant, np.linalg.slogdet(matrix)[1], atol=1e-10)
    close(factor.selected_inverse(), inverse[entries], atol=1e-12)
    close(factor.solve(np.eye(size)), inverse, atol=1e-12)
    close(factor.solve(np.ones(size)), inverse.sum(axis=1), atol=1e-11)
    root = factor.spread(np.eye(size))
    close(root @ root.T, inverse, atol=1e-12)
    change = np.sin(matrix)
    bent = factor.inverse_tangent(folded(analysis, change))
    close(bent, -(inverse @ change @ inverse)[entries], atol=1e-11)
    close(analysis.unfold(folded(analysis, matrix)).toarray(), matrix)


@pytest.mark.parametrize("shift", [-0.5, -0.6, np.nan], ids=["singular", "indefinite", "missing"])
def test_a_matrix_that_is_not_positive_definite_gives_no_number(shift):
    chain = np.diff(np.eye(300), axis=0)
    matrix = chain.T @ chain + (0.5 + shift) * np.eye(300)
    analysis = analyse(sparse.csr_array(chain.T @ chain != 0))
    log_determinant, factor = SparseFactor.of(analysis, folded(analysis, matrix))
    assert np.isnan(
        [log_determinant, *factor.selected_inverse(), *factor.solve(np.ones(300))]
    ).all()


@pytest.mark.parametrize("has_metis", [True, False])
def test_a_lattice_stores_far_less_than_its_band(has_metis):
    chain = sparse.diags_array([1.0, 1.0, 1.0], offsets=[-1, 0, 1], shape=(150, 150))
    analysis = analysed(sparse.kronsum(chain, chain, format="csr").astype(bool), has_metis)
    assert analysis.stored < 150**3 / 2
    assert len(analysis.batches) < 150
