"""The staged back end to the Hessian: differentiate one step at a time, and multiply the rest."""

from collections.abc import Callable
from typing import ClassVar

import jax
import jax.numpy as jnp
from jax import Array

from ...._runtime.arrays import PyTree
from .._dense import AbstractWholeHessian
from .._interface import Joint
from ._condense import condense
from ._recursion import Recursion, StagedLatent, spans, widths
from ._rows import differentiate_rows
from ._stages import Stages, differentiate_steps


class StagedHessian(AbstractWholeHessian):
    """The Hessian of a `StagedModel`, or its Gauss-Newton part: prior precision + J' W J."""

    name: ClassVar[str] = "staged"
    has_gauss_newton: ClassVar[bool] = True
    compiles_slowly: ClassVar[bool] = True
    products_per_factor: ClassVar[int] = 50
    most_latents_in_pairs: ClassVar[int] = 1500  # Beyond it, a second one adds about a gigabyte.
    describe: Callable[[PyTree, PyTree], Recursion]

    def assemble(self, model: Joint, u: Array, theta: Array, exact: Array | bool) -> Array:
        latent, hyper, data = model.arguments(u, theta)
        recursion = self.describe(hyper, data)
        inputs, _, stages, first, initial = differentiate(recursion, latent, exact)
        events = recursion.state_observations.steps
        through_state, cross, half = condense(stages, events, recursion.basis, first)
        direct = observed_curvature(recursion, inputs, latent.shared, exact)
        coefficients, border, shared = _add_direct_terms(half + half.T, recursion, direct)
        apart = jnp.zeros((len(initial), len(shared)))
        return jnp.block(
            [
                [initial + through_state, cross.T, apart],
                [cross, coefficients, border],
                [apart.T, border.T, shared],
            ]
        )


def differentiate(
    recursion: Recursion, latent: StagedLatent, exact: Array | bool
) -> tuple[Array, Array, Stages, Array, Array]:
    """The inputs, states and stages, and the first state's Jacobian and own curvature."""
    inputs, rates, states = recursion.run(latent)
    stages, adjoint = differentiate_steps(recursion, inputs, rates, states, exact)
    first = jax.jacfwd(recursion.start)(latent.initial)
    initial = jax.hessian(lambda x: adjoint @ recursion.start(x))(latent.initial)
    return inputs, states, stages, first, initial + recursion.initial_prior.precision()


def observed_curvature(
    recursion: Recursion, inputs: Array, shared: Array, exact: Array | bool
) -> Array:
    """Of the `InputObservations` and shared priors, in the observed coefficients and the shared."""
    channels = recursion.observed_channels
    read = len(inputs) * channels
    size = read + len(shared)
    by_input = jnp.zeros(size * size)
    for observed in recursion.input_observations:
        _, curvatures = differentiate_rows(observed.rows, observed.read(inputs, shared), exact)
        step, channel = jnp.divmod(observed.index, observed.channels)
        among_shared = observed.index + read - len(inputs) * observed.channels
        index = jnp.where(step < len(inputs), step * channels + channel, among_shared)
        by_input = by_input.at[index[:, :, None] * size + index[:, None, :]].add(curvatures)

    def to_coefficients(matrix: Array) -> Array:
        by_step, rest = jnp.split(matrix, [read])
        projected = jnp.matmul(recursion.basis.T, by_step.reshape(len(inputs), -1))
        return jnp.concatenate([projected.reshape(-1, matrix.shape[1]), rest])

    curvature = by_input.reshape(size, size)
    if channels:
        curvature = to_coefficients(to_coefficients(curvature).T)
    priors = recursion.shared_priors
    before = len(curvature) - len(shared)
    for prior, own in zip(priors, spans([before, *widths(priors)])[1:], strict=True):
        curvature = curvature.at[own, own].add(prior.precision())
    return curvature


def _add_direct_terms(
    matrix: Array, recursion: Recursion, observed: Array
) -> tuple[Array, Array, Array]:
    """Add the priors and `observed_curvature`: on the coefficients, across, and on the shared."""
    priors, functions = recursion.coefficient_priors, recursion.basis.shape[1]
    channels, seen = sum(widths(priors)), recursion.observed_channels
    blocks, read = matrix.reshape(2 * (functions, channels)), functions * seen
    terms = [*(prior.precision() for prior in priors), observed[:read, :read]]
    for term, own in zip(terms, [*spans(widths(priors)), slice(0, seen)], strict=True):
        blocks = blocks.at[:, own, :, own].add(term.reshape(2 * (functions, own.stop - own.start)))
    shared = len(observed) - read
    across = observed[:read, read:].reshape(functions, seen, shared)
    border = jnp.pad(across, ((0, 0), (0, channels - seen), (0, 0))).reshape(len(matrix), shared)
    return blocks.reshape(matrix.shape), border, observed[read:, read:]
