"""From the derivatives of each step of a recursion to the Hessian of its latents.

Step t maps the state N and inputs p = P_t u to the next state, with Jacobians A (in N) and E (in
p). NN, pN and pp are the second derivatives of its cost plus the adjoint times the next state.

    backward    V_t = NN + A' V_(t+1) A      M_t = pN + E' V_(t+1) A      G_t = pp + E' V_(t+1) E
    forward     S_(t+1) = A S_t + E P_t      S_0 = dN(0)/du
    H = S_0' V_0 S_0 + sum over t of (P_t' (M_t S_t + G_t P_t / 2) + its transpose)
"""

import operator
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from .._arrays import Array
from ._transition import Transition

_SEGMENTS = 3


class Stages(NamedTuple):
    """Derivatives for every step.

    Attributes:
        transition: A.
        response: E.
        by_state: NN.
        mixed: pN.
        by_input: pp.
    """

    transition: Transition
    response: Array
    by_state: Array
    mixed: Array
    by_input: Array


def condense(stages: Stages, basis: Array, first: Array) -> tuple[Array, Array]:
    """The two parts of H, given S_0 on the initial latents as `first`.

    Returns:
        S_0' V_0 S_0 on the initial latents; and the sum, without its transpose, with a row for
        each coefficient and a column for each initial latent and then each coefficient.
    """
    value, (mixed, by_input) = _sweep_backward(stages)
    steps = stages.transition, stages.response, mixed, by_input
    return first.T @ value @ first, _sweep_forward(steps, basis, first)


def _sweep_backward(stages: Stages) -> tuple[Array, tuple[Array, Array]]:
    """V_0, and M and G for every step."""

    def retreat(value: Array, stage: Stages) -> tuple[Array, tuple[Array, Array]]:
        onward = stage.transition.multiply_transposed(value).T
        earlier = stage.by_state + stage.transition.multiply_transposed(onward)
        mixed = stage.mixed + stage.response.T @ onward
        return earlier, (mixed, stage.by_input + stage.response.T @ value @ stage.response)

    return jax.lax.scan(retreat, jnp.zeros(stages.by_state.shape[1:]), stages, reverse=True)


def _sweep_forward(
    steps: tuple[Transition, Array, Array, Array], basis: Array, first: Array
) -> Array:
    size, initial = first.shape
    coefficients = basis.shape[1] * steps[1].shape[-1]

    def advance(sensitivity: Array, stage: tuple[Any, Array]) -> tuple[Array, Array]:
        (transition, response, mixed, by_input), weights = stage

        def times_inputs(matrix: Array) -> Array:
            spread = (weights[:, None] * matrix[:, None]).reshape(len(matrix), -1)
            return jnp.pad(spread, ((0, 0), (initial, 0)))

        row = mixed @ sensitivity + times_inputs(by_input / 2)
        return transition.multiply(sensitivity) + times_inputs(response), row

    sensitivity, total, done = first, jnp.zeros((coefficients, initial + coefficients)), 0
    for weights in _segments(basis):
        columns = initial + weights.shape[1] * steps[1].shape[-1]
        piece = jax.tree.map(operator.itemgetter(slice(done, done + len(weights))), steps)
        sensitivity = _pad_to(sensitivity, (size, columns))
        sensitivity, rows = jax.lax.scan(advance, sensitivity, (piece, weights))
        total += _pad_to(jnp.tensordot(weights.T, rows, 1).reshape(-1, columns), total.shape)
        done += len(weights)
    return total


def _segments(basis: Array) -> list[Array]:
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
