"""The staged way to the Hessian: differentiate one step at a time, and multiply the rest."""

import functools
from collections.abc import Callable
from typing import ClassVar

import jax
import jax.numpy as jnp

from .._arrays import Array, PyTree
from ._condense import Stages, condense
from ._dense import AbstractWholeHessian
from ._hessian import Joint
from ._recursion import AbstractRows, InputObservations, Recursion, StagedLatent, spans
from ._transition import Transition


class StagedHessian(AbstractWholeHessian):
    """The Hessian of a `StagedModel`, or its Gauss-Newton part: prior precision + J' W J."""

    name: ClassVar[str] = "staged"
    has_gauss_newton: ClassVar[bool] = True
    describe: Callable[[PyTree, PyTree], Recursion]

    def assemble(self, model: Joint, u: Array, theta: Array, exact: Array | bool) -> Array:
        latent, hyper, data = model.arguments(u, theta)
        recursion = self.describe(hyper, data)
        inputs, rates, states = recursion.run(latent)
        stages, adjoint = _differentiate_steps(recursion, inputs, rates, states, exact)

        first = jax.jacfwd(recursion.start)(latent.initial)
        initial, lower = condense(stages, recursion.basis, first)
        initial += jax.hessian(lambda x: adjoint @ recursion.start(x))(latent.initial)
        initial += recursion.initial_prior.precision()

        cross, half = jnp.split(lower, [len(initial)], axis=1)
        coefficients, border, shared = _direct_terms(recursion, latent, inputs, exact)
        apart = jnp.zeros((len(initial), len(shared)))
        return jnp.block(
            [
                [initial, cross.T, apart],
                [cross, half + half.T + coefficients, border],
                [apart.T, border.T, shared],
            ]
        )


def _differentiate_steps(
    recursion: Recursion, inputs: Array, rates: PyTree, states: Array, exact: Array | bool
) -> tuple[Stages, Array]:
    """The derivatives of every step with its observations, and the adjoint of the first state."""
    observed = recursion.state_observations
    events, rows, _ = observed.design.shape
    slopes, curvatures = _differentiate_rows(observed.rows, observed.read(states), exact)

    def differentiate(state: Array, rates: PyTree) -> Transition:
        return Transition.of(lambda state: recursion.step(state, rates), state, recursion.sparsity)

    def retreat(later: Array, stage: tuple[Array, Transition]) -> tuple[Array, Array]:
        return stage[0] + stage[1].multiply_transposed(later[:, None])[:, 0], later

    transition = jax.vmap(differentiate)(states[:-1], rates)
    pulls = jnp.einsum("erd,ers->esd", observed.design, slopes.reshape(events, rows, 2))
    forcing = jnp.zeros_like(states).at[observed.steps[:, None] + jnp.arange(2)].add(pulls)
    adjoint, later = jax.lax.scan(retreat, forcing[-1], (forcing[:-1], transition), reverse=True)
    response, *curvature = jax.vmap(functools.partial(_differentiate_step, recursion))(
        states[:-1], inputs, recursion.exogenous, later
    )

    at_events = jax.tree.map(lambda each: each[observed.steps], (transition, response))
    observing = jax.vmap(_observation_curvature)(
        observed.design, curvatures.reshape(events, rows, 2, 2), *at_events
    )
    curvature = [a.at[observed.steps].add(b) for a, b in zip(curvature, observing, strict=True)]
    return Stages(transition, response, *curvature), adjoint


def _observation_curvature(
    design: Array, curvatures: Array, transition: Transition, response: Array
) -> tuple[Array, Array, Array]:
    """NN, pN and pp of one event, whose rows read the state before the step and after it."""
    before = design.T
    after, by_inputs = transition.multiply_transposed(before), (design @ response).T
    (first, cross), (_, second) = curvatures.transpose(1, 2, 0)
    pull_before, pull_after = before * first + after * cross, before * cross + after * second
    by_state = before @ pull_before.T + after @ pull_after.T
    return by_state, by_inputs @ pull_after.T, (by_inputs * second) @ by_inputs.T


def _differentiate_step(
    recursion: Recursion, state: Array, inputs: Array, exogenous: PyTree, adjoint: Array
) -> tuple[Array, Array, Array, Array]:
    """E, NN, pN and pp of one step.

    States and inputs are perturbed apart, so that a step that is linear in the state costs
    nothing for NN.
    """

    def step(state: Array, inputs: Array) -> Array:
        return recursion.step(state, recursion.rates(inputs, exogenous))

    def advance(state: Array, inputs: Array) -> tuple[Array, Array, Array]:
        following, pull_back = jax.vjp(step, state, inputs)
        return following, *pull_back(adjoint)

    by_state = jax.jacfwd(lambda state: advance(state, inputs)[1])(state)
    response, mixed, by_input = jax.jacfwd(advance, argnums=1)(state, inputs)
    return response, by_state, mixed.T, by_input


def _differentiate_rows(
    rows: AbstractRows, values: Array, exact: Array | bool
) -> tuple[Array, Array]:
    """Each row's gradient and Hessian in the values that it reads.

    Gauss-Newton takes the slope of the loss as zero and its curvature as the expected one.
    """

    def differentiate(row: AbstractRows, values: Array) -> tuple[Array, Array]:
        def gradient(values: Array) -> tuple[Array, tuple[Array, Array]]:
            prediction, gradient = jax.value_and_grad(row.predict)(values)
            return gradient, (prediction, gradient)

        hessian, (prediction, direction) = jax.jacfwd(gradient, has_aux=True)(values)
        slope, curvature = jax.jvp(jax.grad(row.loss), (prediction,), (jnp.ones(()),))
        slope = jnp.where(exact, slope, 0)
        curvature = jnp.where(exact, curvature, row.information(prediction))
        return slope * direction, slope * hessian + curvature * jnp.outer(direction, direction)

    return jax.vmap(differentiate)(rows, values)


def _direct_terms(
    recursion: Recursion, latent: StagedLatent, inputs: Array, exact: Array | bool
) -> tuple[Array, Array, Array]:
    """What priors and `InputObservations` add: on the coefficients, across, and on the shared."""
    functions, channels = latent.coefficients.shape
    count = len(latent.shared)

    def widen(block: Array, start: int, end: int) -> Array:
        margin = (start, channels - end)
        return jnp.pad(block.reshape(2 * (functions, end - start)), 2 * ((0, 0), margin))

    priors = recursion.coefficient_priors
    blocks = [widen(p.precision(), *span) for p, span in zip(priors, spans(priors), strict=True)]
    border = jnp.zeros((functions, channels, count))
    shared = jnp.zeros((count, count))
    for prior, (start, end) in zip(
        recursion.shared_priors, spans(recursion.shared_priors), strict=True
    ):
        shared += jnp.pad(prior.precision(), (start, count - end))

    for observed in recursion.input_observations:
        curvature = _input_curvature(observed, recursion, inputs, latent.shared, exact)
        read = functions * observed.channels
        blocks.append(widen(curvature[:read, :read], 0, observed.channels))
        across = curvature[:read, read:].reshape(functions, observed.channels, count)
        border += jnp.pad(across, ((0, 0), (0, channels - observed.channels), (0, 0)))
        shared += curvature[read:, read:]

    size = functions * channels
    return sum(blocks[1:], blocks[0]).reshape(size, size), border.reshape(size, count), shared


def _input_curvature(
    observed: InputObservations,
    recursion: Recursion,
    inputs: Array,
    shared: Array,
    exact: Array | bool,
) -> Array:
    """The Hessian of the rows' cost in the coefficients that they read and the shared latents."""
    _, curvatures = _differentiate_rows(observed.rows, observed.read(inputs, shared), exact)
    read = len(inputs) * observed.channels
    size = read + len(shared)
    where = observed.index[:, :, None] * size + observed.index[:, None, :]
    by_input = jnp.zeros(size * size).at[where].add(curvatures).reshape(size, size)

    def to_coefficients(matrix: Array) -> Array:
        by_step, rest = jnp.split(matrix, [read])
        projected = jnp.matmul(recursion.basis.T, by_step.reshape(len(inputs), -1))
        return jnp.concatenate([projected.reshape(-1, matrix.shape[1]), rest])

    return to_coefficients(to_coefficients(by_input).T)
