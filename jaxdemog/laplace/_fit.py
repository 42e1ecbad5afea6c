"""The result of a fit."""

import dataclasses
from collections.abc import Callable
from typing import Literal, NamedTuple

import equinox as eqx
import jax
import numpy as np

from .._arrays import Array, PyTree
from ._layout import Layout
from ._search import Step
from ._status import Status
from ._uncertainty import Posterior

Method = Literal["laplace", "linearised"]
Uncertainty = Literal["full", "conditional", "none"]


class Derived(NamedTuple):
    """A function's value at the estimates, and its standard error: two pytrees of one shape."""

    value: PyTree
    std_error: PyTree


@dataclasses.dataclass(frozen=True, eq=False)
class Fit:
    """An immutable fit. After a failure of the inner solve, its numbers are NaN.

    Attributes:
        status: The verdict.
        method: Whether the objective is the exact Laplace one or the linearised one.
        objective: Minus the log of the approximate marginal likelihood.
        hyper: The estimates.
        latent: The mode at the estimates.
        gradient: The objective's, in the shape of `hyper`.
        uncertainty: What the standard errors include. It is "conditional", though "full" was
            asked for, if there are `flat_hyperparameters`.
        hyper_std_error: NaN where a hyperparameter is treated as known.
        latent_std_error: With the uncertainty of the hyperparameters if that is "full".
        flat_hyperparameters: Those along which the objective does not curve upwards.
        collapsed_latents: Those along which the Laplace approximation collapsed.
        history: The course of the search.
    """

    status: Status
    method: Method
    objective: float
    hyper: PyTree
    latent: PyTree = dataclasses.field(repr=False)
    gradient: PyTree = dataclasses.field(repr=False)
    uncertainty: Uncertainty
    hyper_std_error: PyTree
    latent_std_error: PyTree = dataclasses.field(repr=False)
    flat_hyperparameters: tuple[str, ...]
    collapsed_latents: tuple[str, ...]
    history: tuple[Step, ...] = dataclasses.field(repr=False)
    _posterior: Posterior | None = dataclasses.field(repr=False)

    @property
    def converged(self) -> bool:
        return self.status is Status.CONVERGED

    @property
    def max_gradient(self) -> float:
        """The largest size of a gradient entry, among hyperparameters that are free to move."""
        return self.history[-1].max_gradient

    @property
    def message(self) -> str:
        """The verdict in words, with what to try."""
        sentences = [self.status.advice]
        if self.status is Status.COLLAPSED:
            sentences.append(f"The flat direction is along {', '.join(self.collapsed_latents)}.")
        if self.flat_hyperparameters:
            sentences.append(
                f"The objective is flat along {', '.join(self.flat_hyperparameters)}, so standard "
                "errors treat the hyperparameters as known."
            )
        return " ".join(sentences)

    @property
    def hyper_covariance(self) -> np.ndarray:
        """Over the leaves of `hyper` end to end. Zero where a hyperparameter is treated as known."""
        root = self._normal().hyper_root
        return root @ root.T

    def derive(self, function: Callable[[PyTree, PyTree], PyTree]) -> Derived:
        """The delta method for any JAX function of (latent, hyper) that returns a pytree."""
        posterior = self._normal()
        value = eqx.filter_jit(function)(self.latent, self.hyper)
        outputs = Layout.of(value)
        flat = _Flattened(function, Layout.of(self.latent), Layout.of(self.hyper), outputs)
        errors = np.sqrt(posterior.variances(flat, outputs.size))
        return Derived(value, unflatten_like(value, errors))

    def sample(self, draws: int, *, seed: int = 0) -> tuple[PyTree, PyTree]:
        """Joint draws of (latent, hyper), with a leading axis of draws on every leaf."""
        posterior = self._normal()
        normals = np.random.default_rng(seed).standard_normal((draws, posterior.dimension))
        latent, hyper = posterior.deviations(normals)
        return jax.device_put(
            (
                Layout.of(self.latent).unflatten(posterior.point.u + latent),
                Layout.of(self.hyper).unflatten(posterior.point.theta + hyper),
            )
        )

    def with_hyper_covariance(self, covariance: np.ndarray) -> "Fit":
        """This fit with a `hyper_covariance` known from before, as TMB's `hessian.fixed`."""
        uncertain = np.diagonal(covariance) > 0
        root = np.zeros((len(covariance), uncertain.sum()))
        root[uncertain] = np.linalg.cholesky(covariance[np.ix_(uncertain, uncertain)])
        posterior = dataclasses.replace(self._normal(), hyper_root=root)
        return dataclasses.replace(
            self,
            uncertainty="full" if uncertain.any() else "conditional",
            hyper_std_error=unflatten_like(self.hyper, posterior.hyper_std_errors()),
            latent_std_error=unflatten_like(self.latent, np.sqrt(posterior.latent_variances())),
            flat_hyperparameters=(),
            _posterior=posterior,
        )

    def _normal(self) -> Posterior:
        if self._posterior is None:
            raise ValueError(f"This fit has no mode to approximate around. {self.message}")
        return self._posterior


class FitError(RuntimeError):
    """A fit failed. `fit` holds it as `throw=False` would have returned it."""

    def __init__(self, fit: Fit) -> None:
        super().__init__(fit.message)
        self.fit = fit


def unflatten_like(tree: PyTree, vector: np.ndarray) -> PyTree:
    return jax.device_put(Layout.of(tree).unflatten(vector))


class _Flattened(eqx.Module):
    function: Callable[[PyTree, PyTree], PyTree]
    latent: Layout = eqx.field(static=True)
    hyper: Layout = eqx.field(static=True)
    outputs: Layout = eqx.field(static=True)

    def __call__(self, u: Array, theta: Array) -> Array:
        value = self.function(self.latent.unflatten(u), self.hyper.unflatten(theta))
        return self.outputs.flatten(value)
