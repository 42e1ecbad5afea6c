"""The first and second derivatives of each step of a `Recursion`, with its observations."""

import functools
from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ...._runtime.arrays import PyTree
from .._products import product, transposed
from ._recursion import Rate, Recursion, recomputed, spans
from ._rows import differentiate_rows
from ._transition import Transition


class Stages(NamedTuple):
    """Derivatives for every step, which maps the state N and the inputs p to the next state.

    The second derivatives are those of the step's cost plus the adjoint times the next state.

    Attributes:
        transition: A, the Jacobian in N.
        response: E', the Jacobian in p, with a row for each input.
        state_state: The second derivatives in N, without `observed`. None if the step is linear.
        observed: Those of the observations, for each event.
        input_state: Those in p and N.
        input_input: Those in p.
    """

    transition: Transition
    response: Array
    state_state: Array | None
    observed: Array
    input_state: Array
    input_input: Array


def differentiate_steps(
    recursion: Recursion, inputs: Array, rates: list[Array], states: Array, exact: Array | bool
) -> tuple[Stages, Array]:
    """The stages, and the adjoint of the first state."""
    observed, exogenous = recursion.state_observations, recursion.exogenous
    events, rows, _ = observed.design.shape
    slopes, curvatures = differentiate_rows(observed.rows, observed.read(states), exact)

    def differentiate(state: Array, *now: PyTree) -> Transition:
        return Transition.of(lambda state: recursion.step(state, *now), state, recursion.sparsity)

    @recomputed
    def retreat(later: Array, stage: tuple[Array, Transition]) -> tuple[Array, Array]:
        return stage[0] + stage[1].pull(later), later

    transition = jax.vmap(differentiate)(states[:-1], rates, exogenous)
    pulls = jnp.einsum("erd,ers->esd", observed.design, slopes.reshape(events, rows, 2))
    forcing = jnp.zeros_like(states).at[observed.steps[:, None] + np.arange(2)].add(pulls)
    adjoint, later = jax.lax.scan(retreat, forcing[-1], (forcing[:-1], transition), reverse=True)
    response, state_state, *curvature = jax.vmap(functools.partial(_differentiate_step, recursion))(
        states[:-1], inputs, rates, exogenous, later
    )

    at_events = jax.tree.map(lambda each: each[observed.steps], (transition, response))
    of_state, *observing = jax.vmap(_observation_curvature)(
        jnp.asarray(observed.design), curvatures.reshape(events, rows, 2, 2), *at_events
    )
    curvature = [a.at[observed.steps].add(b) for a, b in zip(curvature, observing, strict=True)]
    return Stages(transition, response, state_state, of_state, *curvature), adjoint


def _differentiate_step(
    recursion: Recursion,
    state: Array,
    inputs: Array,
    rates: list[Array],
    exogenous: PyTree,
    adjoint: Array,
) -> tuple[Array, Array | None, Array, Array]:
    """E' and the second derivatives of one step, by the chain rule through its rates.

    States and rates are perturbed apart, so that a step that is linear in the state costs
    nothing for `state_state`.
    """

    def step(state: Array, rates: list[Array]) -> Array:
        return recursion.step(state, rates, exogenous)

    def advance(state: Array, rates: list[Array]) -> tuple[Array, Array, list[Array]]:
        following, pull_back = jax.vjp(step, state, rates)
        by_state, by_rates = pull_back(adjoint)
        return following, by_state, by_rates

    def bend(direction: Array) -> Array | None:
        return eqx.filter_jvp(lambda state: advance(state, rates)[1], (state,), (direction,))[1]

    state_state = jax.vmap(bend)(jnp.eye(len(state)))
    (*_, pulls), linear = jax.linearize(functools.partial(advance, state), rates)
    differentiate = functools.partial(_differentiate_rate, exogenous)
    parts = map(differentiate, recursion.rates, recursion.by_rate(inputs), pulls)
    slopes, curvatures = zip(*parts, strict=True)

    directions = [
        jnp.pad(slope, [(own.start, len(inputs) - own.stop)] + [(0, 0)] * (slope.ndim - 1))
        for slope, own in zip(slopes, spans(map(len, slopes)), strict=True)
    ]
    response, input_state, bent = jax.vmap(linear)(directions)
    through_step = [
        change.reshape(len(change), -1) @ slope.reshape(len(slope), -1).T
        for change, slope in zip(bent, slopes, strict=True)
    ]
    input_input = jnp.hstack(through_step) + jax.scipy.linalg.block_diag(*curvatures)
    return response, state_state, input_state, input_input


def _differentiate_rate(
    exogenous: PyTree, rate: Rate, inputs: Array, pull: Array
) -> tuple[Array, Array]:
    """A rate's Jacobian, with a row for each of its inputs, and the Hessian of `pull` times it."""

    def with_gradient(inputs: Array) -> tuple[Array, Array]:
        value, pull_back = jax.vjp(lambda inputs: rate.function(inputs, exogenous), inputs)
        return value, pull_back(pull)[0]

    return jax.vmap(lambda unit: jax.jvp(with_gradient, (inputs,), (unit,))[1])(np.eye(len(inputs)))


def _observation_curvature(
    design: Array, curvatures: Array, transition: Transition, response: Array
) -> tuple[Array, Array, Array]:
    """The second derivatives of an event, whose rows read the state before and after the step."""
    before, after, on_inputs = design, transition.pull(design, axis=1), response @ design.T
    (first, cross), (_, second) = curvatures.transpose(1, 2, 0)[..., None]
    pull_before, pull_after = before * first + after * cross, before * cross + after * second
    ends, pulls = jnp.vstack([before, after]), jnp.vstack([pull_before, pull_after])
    state_state = product(transposed(ends), pulls)
    return state_state, product(on_inputs, pull_after), (on_inputs * second.T) @ on_inputs.T
