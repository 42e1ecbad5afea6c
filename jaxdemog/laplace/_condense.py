"""From the derivatives of each step of a recursion to the Hessian of its latents.

Step t maps the state N and inputs p = P_t u to the next state, with Jacobians A (in N) and E (in
p). NN, pN and pp are the second derivatives of its cost plus the adjoint times the next state.

    backward    V_t = NN + A' V_(t+1) A      M_t = pN + E' V_(t+1) A      G_t = pp + E' V_(t+1) E
    forward     S_(t+1) = A S_t + E P_t      S_0 = dN(0)/du
    H = S_0' V_0 S_0 + sum over t of (P_t' (M_t S_t + G_t P_t / 2) + its transpose)
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

_SEGMENTS = 3


class Stages(NamedTuple):
    """Derivatives for every step. A column is a state entry, or after those an input.

    Attributes:
        jacobian: [A E].
        by_state: NN.
        by_input: [pN pp].
    """

    jacobian: Array
    by_state: Array
    by_input: Array


def condense(stages: Stages, basis: np.ndarray | Array, first: Array) -> tuple[Array, Array]:
    """The two parts of H, given S_0 on the initial latents as `first`.

    Returns:
        S_0' V_0 S_0 on the initial latents; and the sum, without its transpose, with a row for
        each coefficient and a column for each initial latent and then each coefficient.
    """
    value, coupling = _sweep_backward(stages)
    return first.T @ value @ first, _sweep_forward(stages.jacobian, coupling, basis, first)


def _sweep_backward(stages: Stages) -> tuple[Array, Array]:
    """V_0, and [M G/2] for every step."""
    size = stages.by_state.shape[-1]

    def retreat(value: Array, stage: Stages) -> tuple[Array, Array]:
        onward = value @ stage.jacobian
        earlier = stage.by_state + stage.jacobian[:, :size].T @ onward[:, :size]
        return earlier, stage.by_input + stage.jacobian[:, size:].T @ onward

    value, coupling = jax.lax.scan(retreat, jnp.zeros((size, size)), stages, reverse=True)
    return value, coupling * np.where(np.arange(coupling.shape[-1]) < size, 1, 0.5)


def _sweep_forward(
    jacobian: Array, coupling: Array, basis: np.ndarray | Array, first: Array
) -> Array:
    size, initial = first.shape
    channels, functions = coupling.shape[1], basis.shape[1]

    def advance(sensitivity: Array, stage: tuple[Array, Array]) -> tuple[Array, Array]:
        matrix, weights = stage
        direct = (weights[:, None] * matrix[:, None, size:]).reshape(len(matrix), -1)
        product = matrix[:, :size] @ sensitivity + jnp.pad(direct, ((0, 0), (initial, 0)))
        sensitivity, row = jax.lax.split(product, (size, channels))
        return sensitivity, row

    matrices = jnp.concatenate([jacobian, coupling], axis=1)
    segments = _segments(basis)
    sensitivity, total = first, jnp.zeros((functions * channels, initial + functions * channels))
    lengths = [len(weights) for weights in segments]
    for piece, weights in zip(jax.lax.split(matrices, lengths), segments, strict=True):
        columns = initial + weights.shape[1] * channels
        sensitivity = _pad_to(sensitivity, (size, columns))
        sensitivity, rows = jax.lax.scan(advance, sensitivity, (piece, weights))
        total += _pad_to(jnp.tensordot(weights.T, rows, 1).reshape(-1, columns), total.shape)
    return total


def _segments(basis: np.ndarray | Array) -> list[np.ndarray] | list[Array]:
    """The rows of the basis in a few runs, each without the functions that have yet to start.

    The state cannot depend on those, which saves a third of the work.
    """
    if not isinstance(basis, np.ndarray):
        return [basis]
    runs, reach = [], 1
    for rows in np.array_split(basis, min(_SEGMENTS, len(basis))):
        reach = max(reach, np.flatnonzero(rows.any(axis=0)).max(initial=0) + 1)
        runs.append(rows[:, :reach])
    return runs


def _pad_to(array: Array, shape: tuple[int, ...]) -> Array:
    return jnp.pad(array, [(0, new - old) for old, new in zip(array.shape, shape, strict=True)])
