"""A staged Hessian left in pieces, whose size is linear in the steps."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ...._runtime.arrays import AnyArray
from ..staged import Gaussian, Recursion, StagedLatent, differentiate, observed_curvature
from ._schedule import PRIOR_LAG

_AGREEMENT = 1e-9


class Pieces(NamedTuple):
    """All that the Hessian is made from. The derivative of its log determinant has this shape too.

    Attributes:
        diagonals: Of each step's `Transition`.
        rows: Likewise.
        response: As in `Stages`, like the next four.
        first: The Jacobian of the first state in the initial latents.
        initial: The curvature in those latents that does not come through the state.
        direct: The terms in the coefficients and shared latents alone, end to end: the bands of
            each prior, and then the curvature of the `InputObservations`.
    """

    diagonals: AnyArray
    rows: AnyArray
    response: AnyArray
    state_state: AnyArray | None
    observed: AnyArray
    input_state: AnyArray
    input_input: AnyArray
    first: AnyArray
    initial: AnyArray
    direct: AnyArray

    @property
    def by_step(self) -> list[AnyArray]:
        """Those with a leading axis of steps."""
        each = self.diagonals, self.rows, self.response, self.input_state, self.input_input
        return [*each, *([] if self.state_state is None else [self.state_state])]


class Structure(NamedTuple):
    """Where the pieces belong.

    Attributes:
        states: Before each step.
        events: The step of each of `Pieces.observed`.
        windows: `[2, rows]`, the first and last step that each row of `InputObservations` reads.
        sizes: The number of shared latents, of observed channels, and each prior's channels.
        banded: Whether the priors link no functions further apart than `PRIOR_LAG`.
    """

    basis: AnyArray
    full_rows: AnyArray
    states: AnyArray
    events: AnyArray
    windows: AnyArray
    sizes: AnyArray
    banded: AnyArray


def in_pieces(
    recursion: Recursion, latent: StagedLatent, exact: Array | bool
) -> tuple[Pieces, Structure]:
    inputs, states, stages, first, initial = differentiate(recursion, latent, exact)
    bands, banded = zip(*map(_bands, recursion.coefficient_priors), strict=True)
    observed = observed_curvature(recursion, inputs, jnp.asarray(latent.shared), exact)
    direct = jnp.concatenate([each.ravel() for each in (*bands, observed)])
    transition = stages.transition
    pieces = Pieces(transition.diagonals, transition.rows, *stages[1:], first, initial, direct)

    windows = [jnp.zeros((2, 0), dtype=int)]
    for each in recursion.input_observations:
        steps = jnp.asarray(each.index) // each.channels
        ends = steps.min(axis=1), jnp.where(steps < len(inputs), steps, 0).max(axis=1)
        windows.append(jnp.minimum(jnp.stack(ends), len(inputs) - 1))
    widths = [prior.shape[-1] for prior in recursion.coefficient_priors]
    return pieces, Structure(
        basis=recursion.basis,
        full_rows=np.array(transition.full_rows, dtype=int),
        states=states[:-1],
        events=recursion.state_observations.steps,
        windows=jnp.hstack(windows),
        sizes=np.array([len(latent.shared), recursion.observed_channels, *widths]),
        banded=jnp.stack(banded).all(),
    )


def _bands(prior: Gaussian) -> tuple[Array, Array]:
    """The precision's products `[colours, channels, functions, channels]`, and if they hold it all.

    Functions of one colour are so far apart that no function is linked to two of them.
    """
    (functions, width), period = (prior.shape[0], prior.shape[-1]), 2 * PRIOR_LAG + 1
    numbers = np.arange(functions)
    colours = (numbers % period == np.arange(period)[:, None]).astype(np.float64)
    seeds = jnp.asarray(colours)[:, None, :, None] * jnp.eye(width)[:, None, :]
    probe = np.random.default_rng(0).uniform(1, 2, (functions, width))
    vectors = jnp.concatenate([seeds.reshape(-1, functions, width), probe[None]])
    # The density is quadratic, so its gradient is the product.
    products = -jax.vmap(jax.grad(lambda x: prior.log_density(x.reshape(prior.shape))))(vectors)
    bands = products[:-1].reshape(seeds.shape)

    partners = numbers + (np.arange(period)[:, None] - numbers + PRIOR_LAG) % period - PRIOR_LAG
    padded = np.pad(probe, ((PRIOR_LAG, PRIOR_LAG), (0, 0)))
    terms = jax.lax.stop_gradient(bands) * padded[partners + PRIOR_LAG].swapaxes(1, 2)[..., None]
    error = jnp.abs(terms.sum(axis=(0, 1)) - jax.lax.stop_gradient(products[-1]))
    return bands, ~jnp.any(error > _AGREEMENT * jnp.abs(terms).sum(axis=(0, 1)))
