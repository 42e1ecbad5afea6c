"""Models that are a recursion over time, with inputs that are linear in the latents.

    inputs = basis @ coefficients
    state[0] = start(initial)
    state[t + 1] = step(state[t], rates of inputs[t], exogenous[t])

The latents have Gaussian priors, and each observation depends on a few states or a few inputs.
Describing a model so gives both its joint density and the staged Hessian.
"""

import itertools
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple, Protocol

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import Array

from ...._runtime.arrays import AnyArray, PyTree
from ._rows import AbstractRows, InputObservations, StateObservations
from ._transition import Sparsity


class StagedLatent(NamedTuple):
    """The latents of a `Recursion`.

    Attributes:
        initial: A vector that sets the first state.
        coefficients: `[basis functions, channels]`. Each channel is one input of the step.
        shared: A vector that only `InputObservations` see. It may be empty.
    """

    initial: AnyArray
    coefficients: AnyArray
    shared: AnyArray


class Gaussian(Protocol):
    """A prior of mean zero, such as those of `jaxdemog.splines`."""

    @property
    def shape(self) -> tuple[int, ...]: ...
    def log_density(self, x: Array, /) -> AnyArray: ...
    def log_determinant(self) -> AnyArray | float: ...
    def precision(self) -> AnyArray: ...


class Rate(NamedTuple):
    """One array that a step needs, as a function of some of its inputs.

    Second derivatives cost in proportion to `channels`, so give each rate only those that it reads.

    Attributes:
        channels: How many inputs it reads. They follow those of the rate before.
        function: Of (those inputs, the step's exogenous values).
    """

    channels: int
    function: Callable[[Array, PyTree], Array]


class Recursion(NamedTuple):
    """A model at given hyperparameters and data.

    Attributes:
        basis: `[steps, basis functions]`. If it is a NumPy array, its zeros are put to use.
        start: Maps the initial latents to the first state, a vector.
        rates: They are computed for all steps at once, so they should do all the work that does
            not need the state. Between them they read every channel.
        step: Maps (state, a list of the rates' values, exogenous) to the next state.
        exogenous: Arrays with a leading axis of steps.
        initial_prior: Over the initial latents.
        coefficient_priors: Each over `[basis functions, some channels]`, in the channels' order.
        shared_priors: Each over some of the shared latents, in their order.
        state_observations: The observations of the state.
        input_observations: The observations of the inputs, if there are any.
        offset: Terms that hold no latent, such as the hyperparameters' negative log prior.
        sparsity: Of the step's Jacobian in the state, which makes the Hessian cheaper.
    """

    basis: AnyArray
    start: Callable[[Array], Array]
    rates: Sequence[Rate]
    step: Callable[[Array, list[Array], PyTree], Array]
    exogenous: PyTree
    initial_prior: Gaussian
    coefficient_priors: Sequence[Gaussian]
    shared_priors: Sequence[Gaussian]
    state_observations: StateObservations
    input_observations: Sequence[InputObservations] = ()
    offset: AnyArray | float = 0.0
    sparsity: Sparsity | None = None

    @property
    def priors(self) -> tuple[Gaussian, ...]:
        return self.initial_prior, *self.coefficient_priors, *self.shared_priors

    @property
    def observed_channels(self) -> int:
        """How many channels, from the first, any `InputObservations` read."""
        return max((each.channels for each in self.input_observations), default=0)

    def by_rate(self, inputs: Array) -> list[Array]:
        """The inputs that each rate reads."""
        return _split(inputs, [rate.channels for rate in self.rates], "Rates")

    def evaluate_rates(self, inputs: Array) -> list[Array]:
        """Each rate at every step."""
        pairs = zip(self.rates, self.by_rate(inputs), strict=True)
        return [jax.vmap(rate.function)(own, self.exogenous) for rate, own in pairs]

    def run(self, latent: StagedLatent) -> tuple[Array, list[Array], Array]:
        """The inputs `[steps, channels]`, the rates, and the states `[steps + 1, state]`."""
        inputs = jnp.matmul(self.basis, latent.coefficients)
        rates, first = self.evaluate_rates(inputs), self.start(jnp.asarray(latent.initial))
        advance = recomputed(lambda state, now: 2 * (self.step(state, *now),))
        _, later = jax.lax.scan(advance, first, (rates, self.exogenous))
        return inputs, rates, jnp.concatenate([first[None], later])

    def readings(
        self, latent: StagedLatent, inputs: Array, states: Array
    ) -> list[tuple[AbstractRows, Array]]:
        """Each set of rows with the values that it reads, those of the state first."""
        return [
            (self.state_observations.rows, self.state_observations.read(states)),
            *((each.rows, each.read(inputs, latent.shared)) for each in self.input_observations),
        ]

    def neg_log_joint(self, latent: StagedLatent) -> Array:
        inputs, _, states = self.run(latent)
        blocks = [
            jnp.asarray(latent.initial),
            *_split(latent.coefficients, widths(self.coefficient_priors), "Priors"),
            *_split(latent.shared, widths(self.shared_priors), "Priors"),
        ]
        log_prior = sum(prior.log_density(x) for prior, x in zip(self.priors, blocks, strict=True))
        cost = sum(
            jax.vmap(AbstractRows.cost)(rows, values).sum()
            for rows, values in self.readings(latent, inputs, states)
        )
        return jnp.asarray(self.offset + cost - log_prior)


class StagedModel(eqx.Module):
    """A negative log joint density for `Laplace`, which then takes the staged Hessian.

    Attributes:
        describe: Maps (hyper, data) to a `Recursion`. The latents are a `StagedLatent`.
    """

    describe: Callable[[PyTree, PyTree], Recursion]

    def __call__(self, latent: StagedLatent, hyper: PyTree, data: PyTree) -> Array:
        return self.describe(hyper, data).neg_log_joint(latent)

    def prior_normaliser(self, hyper: PyTree, data: PyTree) -> Array:
        """Minus half the log determinant of the priors' precision."""
        priors = self.describe(hyper, data).priors
        return -jnp.asarray(sum(prior.log_determinant() for prior in priors)) / 2


def recomputed(body: Callable[..., PyTree]) -> Callable[..., PyTree]:
    """The body of a scan, whose reverse sweep then stores only the carry of each step."""
    return jax.checkpoint(body, prevent_cse=False)


def widths(priors: Sequence[Gaussian]) -> list[int]:
    """How much each prior covers of the last axis of the latents that they share."""
    return [prior.shape[-1] for prior in priors]


def spans(sizes: Iterable[int]) -> list[slice]:
    """Where each of some pieces lies, when they are put end to end."""
    return [slice(*ends) for ends in itertools.pairwise(itertools.accumulate(sizes, initial=0))]


def _split(array: AnyArray, sizes: list[int], what: str) -> list[Array]:
    if sum(sizes) != array.shape[-1]:
        raise ValueError(f"{what} of widths {sizes} cannot cover a width of {array.shape[-1]}.")
    return list(jax.lax.split(array, sizes, axis=-1)) if sizes else []
