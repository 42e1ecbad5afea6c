"""From the derivatives of each step of a recursion to the Hessian of its latents.

Step t has the inputs p = P_t u. In the letters of `Stages`:

    backward    V_t = state_state + A' V_(t+1) A
                M_t = input_state + E' V_(t+1) A
                G_t = input_input + E' V_(t+1) E
    forward     S_(t+1) = A S_t + E P_t      S_0 = dN(0)/du
    H = S_0' V_0 S_0 + sum over t of (P_t' (M_t S_t + G_t P_t / 2) + its transpose)
"""

import functools
import operator
from collections.abc import Iterator
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ...._runtime.arrays import AnyArray
from .._products import product, transposed
from ._recursion import recomputed
from ._stages import Stages
from ._transition import Transition

# More would skip more zeros, but each is a loop of its own to compile.
_SEGMENTS = 2


class _Segment(NamedTuple):
    """A run of steps, and the basis there without the functions that have yet to start.

    Attributes:
        firsts: For each step, the first function of a window that holds all its non-zeros.
        windows: The basis within those windows.
    """

    steps: slice
    basis: AnyArray
    firsts: np.ndarray
    windows: AnyArray


def condense(
    stages: Stages, events: AnyArray, basis: AnyArray, first: Array
) -> tuple[Array, Array, Array]:
    """The parts of H, given S_0 on the initial latents as `first`.

    Returns:
        S_0' V_0 S_0 on the initial latents; and the sum, without its transpose, which has a row
        for each coefficient: its columns for the initial latents, and those for the coefficients.
    """
    value, (mixed, by_input) = _sweep_backward(stages, events)
    total = _sweep_forward((stages.transition, stages.response, mixed, by_input), basis, first)
    cross, half = jnp.split(total, [first.shape[1]], axis=1)
    return product(transposed(first), value) @ first, cross, half


def _sweep_backward(stages: Stages, events: AnyArray) -> tuple[Array, tuple[Array, Array]]:
    """V_0, and M and G for every step."""

    @recomputed
    def retreat(value: Array, stage: Any) -> tuple[Array, Array]:
        transition, response, state_state = stage
        return state_state + transition.pull(transition.pull(value, axis=1)), product(
            response, value
        )

    last = jnp.zeros(stages.observed.shape[1:])
    own = (
        jnp.zeros((len(stages.response), *last.shape))
        if stages.state_state is None
        else stages.state_state
    )
    steps = stages.transition, stages.response, own.at[events].add(stages.observed)
    value, weighted = jax.lax.scan(retreat, last, steps, reverse=True)
    onward = jax.vmap(functools.partial(Transition.pull, axis=1))(stages.transition, weighted)
    return value, (stages.input_state + onward, stages.input_input + weighted @ stages.response.mT)


def _sweep_forward(
    steps: tuple[Transition, Array, Array, Array], basis: AnyArray, first: Array
) -> Array:
    initial, channels = first.shape[1], steps[1].shape[1]
    coefficients = basis.shape[1] * channels

    @recomputed
    def advance(sensitivity: Array, stage: Any) -> tuple[Array, Array]:
        (transition, response, mixed, by_input), function, window = stage

        def plus_times_inputs(matrix: Array, factor: Array) -> Array:
            spread = (window[:, None] * factor[:, None]).reshape(len(factor), -1)
            return _add_to_columns(matrix, spread, initial + function * channels)

        stacked = product(jnp.vstack([mixed, transition.rows]), sensitivity)
        row, full_rows = jnp.split(stacked, [channels])
        following = plus_times_inputs(transition.multiply(sensitivity, full_rows), response.T)
        return following, plus_times_inputs(row, by_input / 2).ravel()

    sensitivity, total = first, jnp.zeros((coefficients, initial + coefficients))
    for segment in _segments(basis):
        columns = initial + segment.basis.shape[1] * channels
        sensitivity = jnp.pad(sensitivity, ((0, 0), (0, columns - sensitivity.shape[1])))
        piece = jax.tree.map(operator.itemgetter(segment.steps), steps)
        stage = piece, segment.firsts, segment.windows
        sensitivity, rows = jax.lax.scan(advance, sensitivity, stage)
        part = product(jnp.asarray(segment.basis.T), rows).reshape(-1, columns)
        total = total.at[: len(part), :columns].add(part)
    return total


def _segments(basis: AnyArray) -> Iterator[_Segment]:
    """The state cannot depend on a function that has yet to start, which saves a fifth."""
    if not isinstance(basis, np.ndarray):
        yield _Segment(slice(None), basis, np.zeros(len(basis), dtype=int), basis)
        return
    used = basis != 0
    starts, ends = used.argmax(axis=1), (used * (1 + np.arange(basis.shape[1]))).max(axis=1)
    width = max((ends - starts).max(), 1)
    for run in np.array_split(np.arange(len(basis)), min(_SEGMENTS, len(basis))):
        steps = slice(run[0], run[-1] + 1)
        reach = max(ends[: steps.stop].max(), width)
        firsts = np.minimum(starts[steps], reach - width)
        windows = np.take_along_axis(basis[steps], firsts[:, None] + np.arange(width), axis=1)
        yield _Segment(steps, basis[steps, :reach], firsts, windows)


def _add_to_columns(matrix: Array, block: Array, start: Array) -> Array:
    """In place. Its transpose is a slice, where that of an updated slice would copy the matrix."""
    by_column = jax.lax.ScatterDimensionNumbers((0, 1), (), (1,))
    return jax.lax.scatter_add(matrix, start[None], block, by_column, mode="promise_in_bounds")
