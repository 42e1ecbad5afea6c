"""The staged back end to the Hessian: differentiate one step at a time, and multiply the rest."""

from collections.abc import Callable
from typing import ClassVar

import jax
import jax.numpy as jnp
from jax import Array

from ...._arrays import AnyArray, PyTree
from .._dense import AbstractWholeHessian
from .._interface import Joint
from ._condense import condense
from ._recursion import Recursion, spans, widths
from ._rows import InputObservations, differentiate_rows
from ._stages import differentiate_steps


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
        inputs, rates, states = recursion.run(latent)
        stages, adjoint = differentiate_steps(recursion, inputs, rates, states, exact)

        first = jax.jacfwd(recursion.start)(latent.initial)
        initial, cross, half = condense(stages, recursion.basis, first)
        initial += jax.hessian(lambda x: adjoint @ recursion.start(x))(latent.initial)
        initial += recursion.initial_prior.precision()

        coefficients, border, shared = _add_direct_terms(
            half + half.T, recursion, inputs, latent.shared, exact
        )
        apart = jnp.zeros((len(initial), len(shared)))
        return jnp.block(
            [
                [initial, cross.T, apart],
                [cross, coefficients, border],
                [apart.T, border.T, shared],
            ]
        )


def _add_direct_terms(
    matrix: Array, recursion: Recursion, inputs: Array, shared: Array, exact: Array | bool
) -> tuple[Array, Array, Array]:
    """Add the priors and `InputObservations`: on the coefficients, across, and on the shared."""
    functions, channels = recursion.basis.shape[1], inputs.shape[1]
    blocks = matrix.reshape(2 * (functions, channels))
    border = jnp.zeros((functions, channels, len(shared)))
    corner = jnp.zeros((len(shared), len(shared)))

    def add(blocks: Array, block: AnyArray, own: slice) -> Array:
        return blocks.at[:, own, :, own].add(block.reshape(2 * (functions, own.stop - own.start)))

    priors = recursion.coefficient_priors
    for prior, own in zip(priors, spans(widths(priors)), strict=True):
        blocks = add(blocks, prior.precision(), own)
    priors = recursion.shared_priors
    for prior, own in zip(priors, spans(widths(priors)), strict=True):
        corner = corner.at[own, own].add(prior.precision())

    for observed in recursion.input_observations:
        curvature = _input_curvature(observed, recursion, inputs, shared, exact)
        read, own = functions * observed.channels, slice(0, observed.channels)
        blocks = add(blocks, curvature[:read, :read], own)
        across = curvature[:read, read:].reshape(functions, observed.channels, len(shared))
        border = border.at[:, own].add(across)
        corner += curvature[read:, read:]
    return blocks.reshape(matrix.shape), border.reshape(len(matrix), len(shared)), corner


def _input_curvature(
    observed: InputObservations,
    recursion: Recursion,
    inputs: Array,
    shared: Array,
    exact: Array | bool,
) -> Array:
    """The Hessian of the rows' cost in the coefficients that they read and the shared latents."""
    _, curvatures = differentiate_rows(observed.rows, observed.read(inputs, shared), exact)
    read = len(inputs) * observed.channels
    size = read + len(shared)
    where = observed.index[:, :, None] * size + observed.index[:, None, :]
    by_input = jnp.zeros(size * size).at[where].add(curvatures).reshape(size, size)

    def to_coefficients(matrix: Array) -> Array:
        by_step, rest = jnp.split(matrix, [read])
        projected = jnp.matmul(recursion.basis.T, by_step.reshape(len(inputs), -1))
        return jnp.concatenate([projected.reshape(-1, matrix.shape[1]), rest])

    return to_coefficients(to_coefficients(by_input).T)
