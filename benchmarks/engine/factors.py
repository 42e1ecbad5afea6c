"""How near our factorisations come to LAPACK's rate on a large dense matrix, on one thread.

    python -m benchmarks.engine.factors

Each is timed with its inverse, on the pattern if it is sparse. Operations are those that the
algorithm needs, without any padding.
"""

import timeit

import jax
import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from jaxdemog._sparse import SparseFactor, analyse
from jaxdemog.laplace.hessian import invert, one_blas_thread
from jaxdemog.laplace.hessian.sparse._arrow import Arrow
from jaxdemog.laplace.hessian.sparse._band import factorise_band
from jaxdemog.laplace.linearised._algebra import cholesky, solve_and_invert

_DENSE, _SIDE, _CHAIN = 2000, 200, 50_000


def dense_cases():
    matrix, operations = np.eye(_DENSE) + 1 / _DENSE, _DENSE**3
    compiled, on_device = jax.jit(invert), jax.device_put(matrix)
    return {
        f"LAPACK, dense, {_DENSE:,}": (
            lambda: lapack.dpotri(lapack.dpotrf(matrix.T)[0]),
            operations,
        ),
        "The cohort model's": (
            lambda: solve_and_invert(cholesky(matrix.copy()), matrix[0]),
            operations,
        ),
        "Dense, under `jit`": (lambda: jax.block_until_ready(compiled(on_device)), operations),
    }


def lattice_case():
    line = sparse.diags_array([-1, 2.1, -1], offsets=[-1, 0, 1], shape=(_SIDE, _SIDE))
    matrix = sparse.csr_array(sparse.kronsum(line, line))
    analysis, entries = analyse(matrix.astype(bool)), sparse.coo_array(matrix)
    folded = np.bincount(analysis.find(entries.row, entries.col), entries.data)
    operations = 0
    for batch in analysis.batches:
        widths, below = ((x < analysis.size).sum(axis=1) for x in (batch.columns, batch.below))
        operations += ((widths + below) ** 3 - below**3).sum()
    return lambda: SparseFactor.of(analysis, folded)[1].selected_inverse(), operations


def band_case(block):
    count = _CHAIN // block
    left = np.tile(np.triu(np.full((block, block), -0.1)), (count, 1, 1))
    left[0] = 0
    diagonal = np.tile(np.eye(block) * block + 0.1, (count, 1, 1))
    arrow = Arrow(left, diagonal, np.zeros((count, block, 0)), np.zeros((0, 0)))
    return lambda: factorise_band(arrow)[1].selected_inverse(), 3 * _CHAIN * (block + 1) ** 2


def main():
    jax.config.update("jax_enable_x64", True)
    cases = dense_cases() | {f"Supernodal, lattice of {_SIDE} by {_SIDE}": lattice_case()}
    cases |= {f"Band of {block}, {_CHAIN:,} rows": band_case(block) for block in (20, 1)}
    print("| Factor and inverse | Seconds | GFlop/s | Share of LAPACK's rate |\n|---|---|---|---|")
    best = None
    with one_blas_thread():
        for label, (run, operations) in cases.items():
            seconds = min(timeit.repeat(run, number=1, repeat=5))
            rate = operations / seconds / 1e9
            best = best or rate
            print(f"| {label} | {seconds:.3f} | {rate:.1f} | {rate / best:.1%} |")


if __name__ == "__main__":
    main()
