"""The linear maps of each step, on NumPy arrays whose last axis is the front."""

import copy
from typing import Any, TypeAlias

import numpy as np
from scipy import sparse

from ._pieces import Pieces, Structure
from ._schedule import Ring

Matrix: TypeAlias = np.ndarray | sparse.csr_array


def transitions(pieces: Pieces, structure: Structure) -> tuple[list[Matrix], list[Matrix]]:
    """A and A' for each step."""
    diagonals, rows = np.asarray(pieces.diagonals), np.asarray(pieces.rows)
    steps, lags, size = diagonals.shape
    if lags == 0:
        whole = np.zeros((steps, size, size))
        whole[:, structure.full_rows] = rows
        return list(whole), list(whole.mT)
    lag, entry = np.indices((lags, size)).reshape(2, -1)
    full, column = np.indices(rows.shape[1:]).reshape(2, -1)
    where = np.array([[*entry, *structure.full_rows[full]], [*(entry - lag), *column]])
    values = np.hstack([diagonals.reshape(steps, -1), rows.reshape(steps, -1)])
    # A survivor comes from one age, and a child from few, so most entries are zero at every step.
    (used,) = np.nonzero((where[1] >= 0) & values.any(axis=0) | np.isnan(values).any(axis=0))

    def matrices(rows: np.ndarray, columns: np.ndarray) -> list[Matrix]:
        order = np.argsort(rows, kind="stable")
        starts = np.searchsorted(rows[order], np.arange(size + 1)).astype(np.int32)
        pattern = np.maximum(columns[order], 0).astype(np.int32), starts
        entries = values[:, used[order]].copy()
        # A copy is spared the checks of the pattern, which take longer than a product.
        first = sparse.csr_array((entries[0], *pattern), (size, size))
        copies: list[Any] = [copy.copy(first) for _ in entries]
        for matrix, own in zip(copies, entries, strict=True):
            matrix.data = own
        return copies

    return matrices(*where[:, used]), matrices(*where[::-1, used])


def read(rings: list[Ring], weights: list[np.ndarray], matrix: np.ndarray) -> np.ndarray:
    """`[steps, rows, channels]`: the inputs of some steps, from each row of the matrix."""
    parts = [
        (weight @ _by_slot(ring, matrix)).swapaxes(0, 1)
        for ring, weight in zip(rings, weights, strict=True)
    ]
    return parts[0] if len(parts) == 1 else np.concatenate(parts, axis=-1)


def add(rings: list[Ring], weights: list[np.ndarray], inputs: np.ndarray, to: np.ndarray) -> None:
    """Add the transpose of `read` in place."""
    for ring, weight in zip(rings, weights, strict=True):
        own, slots = inputs[..., ring.channels], _by_slot(ring, to)
        if len(weight) == 1:
            slots += weight.T * own[0, :, None]
        else:
            slots += weight.T @ own.swapaxes(0, 1)


def _by_slot(ring: Ring, matrix: np.ndarray) -> np.ndarray:
    """A view. The front's last slots are the matrix's last columns."""
    return matrix[:, ring.slots].reshape(len(matrix), ring.length, ring.width)
