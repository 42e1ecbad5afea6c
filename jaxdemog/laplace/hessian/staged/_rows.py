"""The observations of a `Recursion`: rows that each predict one number from a few values."""

import abc
from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ...._runtime.arrays import AnyArray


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

    steps: AnyArray
    design: AnyArray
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
    index: AnyArray  # type: ignore[assignment]
    rows: AbstractRows

    def read(self, inputs: Array, shared: AnyArray) -> Array:
        return jnp.concatenate([inputs[:, : self.channels].ravel(), shared])[self.index]


def differentiate_rows(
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
