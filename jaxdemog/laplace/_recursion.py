"""Models that are a recursion over time, with inputs that are linear in the latents.

    inputs = basis @ coefficients
    state[0] = start(initial)
    state[t + 1] = step(state[t], rates(inputs[t], exogenous[t]))

The latents have Gaussian priors, and each observation depends on a few states or a few inputs.
Describing a model so gives both its joint density and the staged way to its Hessian.
"""

import abc
import itertools
from collections.abc import Callable, Sequence
from typing import NamedTuple, Protocol

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from .._arrays import Array, PyTree
from ._transition import Sparsity


class StagedLatent(NamedTuple):
    """The latents of a `Recursion`.

    Attributes:
        initial: A vector that sets the first state.
        coefficients: `[basis functions, channels]`. Each channel is one input of the step.
        shared: A vector that only `InputObservations` see. It may be empty.
    """

    initial: Array
    coefficients: Array
    shared: Array


class Gaussian(Protocol):
    """A prior of mean zero, such as those of `jaxdemog.splines`."""

    @property
    def shape(self) -> tuple[int, ...]: ...
    def log_density(self, x: Array, /) -> Array: ...
    def log_determinant(self) -> Array: ...
    def precision(self) -> Array: ...


class AbstractRows(eqx.Module):
    """Observations of one kind. Every field has a leading axis of rows; methods see one row."""

    @abc.abstractmethod
    def predict(self, values: Array) -> Array:
        """One number, from the vector of values that the row reads."""

    @abc.abstractmethod
    def loss(self, prediction: Array) -> Array:
        """The negative log likelihood."""

    @abc.abstractmethod
    def information(self, prediction: Array) -> Array:
        """The expectation of the second derivative of `loss`."""

    def cost(self, values: Array) -> Array:
        return self.loss(self.predict(values))


class StateObservations(NamedTuple):
    """Rows that each read one linear function of the state, before and after a step.

    Attributes:
        steps: `[events]`, the steps at which the state is observed.
        design: `[events, rows, state]`, the linear functions.
        rows: Those of the first event, then those of the second, and so on.
    """

    steps: Array
    design: Array
    rows: AbstractRows

    def read(self, states: Array) -> Array:
        ends = states[self.steps[:, None] + np.arange(2)]
        return jnp.einsum("erd,esd->ers", self.design, ends).reshape(-1, 2)


class InputObservations(NamedTuple):
    """Rows that each read a few inputs, from any steps, and shared latents.

    Attributes:
        channels: The rows read only this many channels, from the first.
        index: `[rows, values]`, positions in those inputs, flattened by step and then by channel,
            and followed by the shared latents.
        rows: The observations.
    """

    channels: int
    index: Array  # type: ignore[assignment]
    rows: AbstractRows

    def read(self, inputs: Array, shared: Array) -> Array:
        return jnp.concatenate([inputs[:, : self.channels].ravel(), shared])[self.index]


class Recursion(NamedTuple):
    """A model at given hyperparameters and data.

    Attributes:
        basis: `[steps, basis functions]`. If it is a NumPy array, its zeros are put to use.
        start: Maps the initial latents to the first state, a vector.
        rates: Maps one step's (inputs, exogenous) to a pytree. It is computed for all steps at
            once, so it should do all the work that does not need the state.
        step: Maps (state, rates) to the next state.
        exogenous: Arrays with a leading axis of steps.
        initial_prior: Over the initial latents.
        coefficient_priors: Each over `[basis functions, some channels]`, in the channels' order.
        shared_priors: Each over some of the shared latents, in their order.
        state_observations: The observations of the state.
        input_observations: The observations of the inputs, if there are any.
        offset: Terms that hold no latent, such as the hyperparameters' negative log prior.
        sparsity: Of the step's Jacobian in the state, which makes the Hessian cheaper.
    """

    basis: Array
    start: Callable[[Array], Array]
    rates: Callable[[Array, PyTree], PyTree]
    step: Callable[[Array, PyTree], Array]
    exogenous: PyTree
    initial_prior: Gaussian
    coefficient_priors: Sequence[Gaussian]
    shared_priors: Sequence[Gaussian]
    state_observations: StateObservations
    input_observations: Sequence[InputObservations] = ()
    offset: Array | float = 0.0
    sparsity: Sparsity | None = None

    @property
    def priors(self) -> tuple[Gaussian, ...]:
        return self.initial_prior, *self.coefficient_priors, *self.shared_priors

    def run(self, latent: StagedLatent) -> tuple[Array, PyTree, Array]:
        """The inputs `[steps, channels]`, the rates, and the states `[steps + 1, state]`."""
        inputs = jnp.matmul(self.basis, latent.coefficients)
        rates = jax.vmap(self.rates)(inputs, self.exogenous)
        first = self.start(latent.initial)
        _, later = jax.lax.scan(lambda state, now: 2 * (self.step(state, now),), first, rates)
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
            latent.initial,
            *_split(latent.coefficients, self.coefficient_priors),
            *_split(latent.shared, self.shared_priors),
        ]
        log_prior = sum(prior.log_density(x) for prior, x in zip(self.priors, blocks, strict=True))
        cost = sum(
            jax.vmap(AbstractRows.cost)(rows, values).sum()
            for rows, values in self.readings(latent, inputs, states)
        )
        return self.offset + cost - log_prior


class StagedModel(eqx.Module):
    """A negative log joint density for `Laplace`, which then takes the staged way to its Hessian.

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


def spans(priors: Sequence[Gaussian]) -> list[tuple[int, int]]:
    """Where each prior starts and ends on the last axis of the latents that they share."""
    ends = itertools.accumulate((prior.shape[-1] for prior in priors), initial=0)
    return list(itertools.pairwise(ends))


def _split(latents: Array, priors: Sequence[Gaussian]) -> list[Array]:
    widths = [prior.shape[-1] for prior in priors]
    if sum(widths) != latents.shape[-1]:
        raise ValueError(
            f"Priors of widths {widths} cannot cover latents of shape {latents.shape}."
        )
    return list(jax.lax.split(latents, widths, axis=-1)) if widths else []
