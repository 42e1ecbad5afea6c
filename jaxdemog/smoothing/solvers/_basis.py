"""B-splines and differences. Those of `splines` are Equinox modules, which would load JAX."""

from dataclasses import field

import numpy as np

from jaxdemog._runtime.arrays import AnyArray, namespace
from jaxdemog.smoothing.solvers._array_backend import STATIC, Arrays


class Basis(Arrays):
    """For each point, the B-splines that can be non-zero there, and their columns."""

    values: AnyArray
    columns: AnyArray
    functions: int = field(metadata=STATIC)

    def __matmul__(self, coefficients: AnyArray) -> AnyArray:
        taken = namespace(self.columns, coefficients).asarray(coefficients)[self.columns]
        return (self.values * taken).sum(axis=1)

    def dense(self) -> np.ndarray:
        matrix = np.zeros((len(self.values), self.functions))
        np.add.at(matrix, (np.arange(len(matrix))[:, None], self.columns), self.values)
        return matrix


def roughness(coefficients: AnyArray, order: int) -> tuple[AnyArray, AnyArray]:
    """|D c|^2 and D'D c, where D takes differences of this order."""
    xp = namespace(coefficients)
    differences = xp.diff(coefficients, order)
    return differences @ differences, (-1) ** order * xp.diff(xp.pad(differences, order), order)


def difference_matrix(size: int, order: int) -> np.ndarray:
    return np.diff(np.eye(size), order, axis=0)
