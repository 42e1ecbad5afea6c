"""A model and its data, as functions of two flat vectors: latents u and hyperparameters theta."""

import dataclasses
import math
from collections.abc import Callable
from typing import Literal, NamedTuple, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from ..._errors import InputError
from ..._runtime.arrays import AnyArray, PyTree
from ..._runtime.host import roughly
from ..._runtime.tape import flattened
from ..hessian import AbstractHessian, DenseHessian, Factor, invert
from ._data import unpack
from ._layout import Layout

Backend = Literal["auto", "dense", "sparse", "staged"]

_LEAST_DAMPING = 1e-4
_MOST_DAMPING = 1e8
DAMPINGS = (0.0, *np.geomspace(_LEAST_DAMPING, _MOST_DAMPING, 13).tolist())
"""Those that are tried in turn."""


class Expansion(NamedTuple):
    """The Hessian H at a point.

    Attributes:
        factor: Of H, or of H damped if it is not positive definite.
        damping: How much damping that took.
        pullback: The derivatives of (1/2) log det H with respect to u and theta, if asked for.
    """

    factor: Factor
    damping: AnyArray
    pullback: tuple[AnyArray, AnyArray] | None = None


class Sensitivity(NamedTuple):
    """Derivatives of the joint f with respect to theta at the mode, with G = d2f/du dtheta.

    Attributes:
        gradient: df/dtheta.
        mode_jacobian: du/dtheta = -H^-1 G.
        curvature: d2f/dtheta2, without that of the priors' normaliser if the model names it.
            It only scales steps, so a sparse log determinant's share is a guess.
        absorbed: G' H^-1 G, the curvature that is lost when the mode follows theta.
    """

    gradient: AnyArray
    mode_jacobian: AnyArray
    curvature: AnyArray
    absorbed: AnyArray


class Problem(eqx.Module):
    """Every method is pure and traceable.

    Attributes:
        request: The back end for the Hessian that the user asked for.
        profiled: The positions of latents that are optimised but not integrated, if any.
        mixing: A matrix from theta to the flat hyperparameters, if they are not theta itself.
    """

    neg_log_joint: Callable[[PyTree, PyTree, PyTree], ArrayLike]
    prior_normaliser: Callable[[PyTree, PyTree], ArrayLike] | None
    hessian: AbstractHessian
    data: PyTree
    latent_layout: Layout = eqx.field(static=True)
    hyper_layout: Layout = eqx.field(static=True)
    request: Backend = eqx.field(static=True, default="auto")
    profiled: np.ndarray | None = None
    mixing: np.ndarray | None = None

    @classmethod
    def plain(
        cls, joint: Callable[[PyTree, Array, None], ArrayLike], latents: Layout, hypers: int
    ) -> Self:
        """For a function that holds its own data, and takes its hyperparameters as a vector."""
        return cls(joint, None, DenseHessian(), None, latents, Layout.of(np.zeros(hypers)))

    @property
    def inputs(self) -> PyTree:
        """All that the joint depends on beside u and theta. The function may hold arrays too."""
        return self.neg_log_joint, self.data

    def with_inputs(self, inputs: PyTree) -> Self:
        return dataclasses.replace(self, neg_log_joint=inputs[0], data=inputs[1])

    def on_device(self) -> Self:
        arrays, others = eqx.partition(self, eqx.is_array)
        return eqx.combine(jax.device_put(arrays), others)

    def arguments(self, u: Array, theta: Array) -> tuple[PyTree, PyTree, PyTree]:
        return self.latent_layout.unflatten(u), self._hyper(theta), unpack(self.data)

    def joint(self, u: Array, theta: Array) -> Array:
        value = jnp.asarray(self.neg_log_joint(*self.arguments(u, theta)))
        if value.shape != ():
            raise InputError(
                f"The joint density must return one number, not an array of shape {value.shape}. "
                "Sum its terms."
            )
        return value.astype(u.dtype)

    def value_and_gradient(self, u: AnyArray, theta: AnyArray) -> tuple[Array, Array]:
        return jax.value_and_grad(self.joint)(u, theta)

    def derivatives(
        self, u: AnyArray, theta: AnyArray, vector: AnyArray
    ) -> tuple[Array, Array, Array]:
        """The joint, its gradient in u, and the Hessian times `vector`."""
        (value, gradient), (_, product) = jax.jvp(
            lambda u: self.value_and_gradient(u, theta), (u,), (vector,)
        )
        return value, gradient, product

    def hessian_product(self, u: AnyArray, theta: AnyArray, vector: AnyArray) -> Array:
        return self.derivatives(u, theta, vector)[2]

    def solve(self, factor: Factor, right: AnyArray) -> Array:
        return jnp.asarray(self.hessian.solve(factor, right))

    def expand(self, u: AnyArray, theta: AnyArray, exact: AnyArray, at_mode: AnyArray) -> Expansion:
        """Factor the Hessian. The pullback is left to whoever differentiates the objective."""
        del at_mode
        return self._factor(self.hessian.assemble(self, *map(jnp.asarray, (u, theta, exact))))

    def expand_and_pull_back(
        self, u: Array, theta: Array, exact: Array, at_mode: Array
    ) -> Expansion:
        """Factor the Hessian, and `at_mode` pull its inverse back in one reverse sweep."""
        matrix, pull_back = jax.vjp(
            lambda u, theta: self.hessian.assemble(self, u, theta, exact), u, theta
        )
        factor, damping, _ = self._factor(matrix)
        by_latent, by_hyper = jax.lax.cond(
            at_mode & (damping == 0),
            pull_back,
            lambda _: (jnp.full_like(u, jnp.nan), jnp.full_like(theta, jnp.nan)),
            factor.inverse,
        )
        if self.profiled is not None:
            term, slopes = jax.value_and_grad(self.profiled_term, (0, 1))(u, theta, factor)
            factor = factor._replace(log_determinant=factor.log_determinant + term)
            by_latent, by_hyper = by_latent + slopes[0], by_hyper + slopes[1]
        return Expansion(factor, damping, (by_latent / 2, by_hyper / 2))

    def profiled_term(self, u: Array, theta: Array, factor: Factor) -> Array:
        """What to add to log det H so that the profiled latents p are not integrated.

        The determinant of H without their rows and columns is det H times det (H^-1)[p, p].
        """
        if self.profiled is None:
            return jnp.zeros(())
        columns = jax.lax.custom_linear_solve(
            jax.vmap(lambda vector: self.hessian_product(u, theta, vector), 1, 1),
            jax.nn.one_hot(self.profiled, len(u), dtype=u.dtype, axis=0),
            lambda _, right: self.solve(factor, right),
            symmetric=True,
        )
        return invert(columns[self.profiled])[0] + len(self.profiled) * math.log(2 * math.pi)

    def sensitivity(self, u: Array, theta: Array, factor: Factor) -> Sensitivity:
        gradient, mixed, curvature = self.hyper_derivatives(u, theta)
        jacobian = -self.solve(factor, mixed)
        return Sensitivity(gradient, jacobian, curvature, -mixed.T @ jacobian)

    def hyper_derivatives(self, u: Array, theta: Array) -> tuple[Array, Array, Array]:
        """df/dtheta, d2f/du dtheta, and the `curvature` of `Sensitivity`."""

        def gradients(theta: Array) -> tuple[tuple[Array, Array], Array]:
            by_latent, by_hyper = jax.grad(flattened(self.joint), (0, 1))(u, theta)
            return (by_latent, by_hyper - jax.grad(self._normaliser)(theta)), by_hyper

        with roughly(True):
            (mixed, curvature), gradient = jax.jacfwd(flattened(gradients), has_aux=True)(theta)
        return gradient, mixed, curvature

    def _normaliser(self, theta: Array) -> Array:
        if self.prior_normaliser is None:
            return jnp.zeros(())
        return jnp.asarray(self.prior_normaliser(self._hyper(theta), unpack(self.data)))

    def _hyper(self, theta: Array) -> PyTree:
        mixed = theta if self.mixing is None else jnp.matmul(self.mixing, theta)
        return self.hyper_layout.unflatten(mixed)

    def _factor(self, matrix: PyTree) -> Expansion:
        """Raise the damping from zero, tenfold at a time, until the matrix is positive definite."""

        def failed(last: Expansion) -> AnyArray:
            return jnp.isnan(last.factor.log_determinant) & (last.damping < _MOST_DAMPING)

        def attempt(last: Expansion) -> Expansion:
            damping = jnp.where(last.damping < 0, 0, jnp.maximum(10 * last.damping, _LEAST_DAMPING))
            return Expansion(self.hessian.factor(self.hessian.damp(matrix, damping)), damping)

        shapes = jax.eval_shape(self.hessian.factor, matrix)
        blank = jax.tree.map(lambda leaf: jnp.zeros(leaf.shape, leaf.dtype), shapes)
        untried = Expansion(blank._replace(log_determinant=jnp.array(jnp.nan)), jnp.array(-1.0))
        factor, damping, _ = jax.lax.while_loop(failed, attempt, untried)
        return Expansion(factor._replace(covered=self.hessian.covers(matrix)), damping)
