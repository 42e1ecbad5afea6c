"""Variances and bias corrections of derived quantities phi(u, theta), as TMB defines them.

    Cov(phi) = phi_u H^-1 phi_u' + A V A',    A = phi_theta + phi_u J
    E[phi | data] = phi + tr(H^-1 phi_uu) / 2 - phi_u H^-1 w

where w is the derivative of (1/2) log det H in u. An output never affects another's result.

There are three routes, all in chunks. A few outputs take a reverse sweep each. Many outputs that
each read neighbouring latents take a forward sweep for each colour of a sparse Hessian. Any others
take a forward sweep for each latent.
"""

import dataclasses
import functools
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..._runtime.arrays import AnyArray, PyTree
from ..problem import Layout
from ._posterior import Posterior

_CHUNK = 128
_AGREEMENT = 1e-9
_FEW = 0.25  # of the number of latents: a reverse sweep and its solve cost several forward ones


class Derived(NamedTuple):
    """A function's value at the estimates, and its standard error: two pytrees of one shape."""

    value: PyTree
    std_error: PyTree


def evaluate(
    function: Callable[[PyTree, PyTree], PyTree], latent: PyTree, hyper: PyTree
) -> tuple[Layout, np.ndarray]:
    """The shapes of a function's outputs, and their values end to end."""
    value = _as_arrays(function, latent, hyper)
    return Layout.of(value), Layout.of(value).to_numpy(value)


@eqx.filter_jit
def _as_arrays(function: Callable[..., PyTree], latent: PyTree, hyper: PyTree) -> PyTree:
    return jax.tree.map(jnp.asarray, function(latent, hyper))


class Flattened(eqx.Module):
    function: Callable[[PyTree, PyTree], PyTree]
    latent: Layout = eqx.field(static=True)
    hyper: Layout = eqx.field(static=True)

    def __call__(self, u: Array, theta: Array) -> Array:
        value = self.function(self.latent.unflatten(u), self.hyper.unflatten(theta))
        return jnp.asarray(Layout.of(value).flatten(value))


@dataclasses.dataclass(frozen=True)
class Delta:
    """A function of (latent, hyper) around a fit. Results are over its outputs, end to end."""

    posterior: Posterior
    function: Callable[[PyTree, PyTree], PyTree]
    values: np.ndarray

    def variances(self) -> np.ndarray:
        """In memory proportional to the outputs, and not to their square."""
        variances = np.full(len(self.values), np.nan)
        if len(variances) > _CHUNK:
            variances = self._trace_on_pattern(_product_of_slopes)
            if np.isfinite(variances).any():
                shifts = self.posterior.mode_shift.T, self.posterior.hyper_root.T
                variances += self._sum(_squared_slope, shifts)
        for rows, solved, loadings, outputs in self._reverse_sweeps(self._missing(variances)):
            variances[outputs] = (rows * solved).sum(axis=1) + (loadings**2).sum(axis=1)
        if len(left := self._missing(variances)):
            total = sum(self._sum(_squared_slope, each) for each in _roots(self.posterior))
            variances[left] = (np.zeros_like(variances) + total)[left]
        return np.where(np.isfinite(self.values), np.maximum(variances, 0), np.nan)

    def covariance(self) -> np.ndarray:
        finite = np.isfinite(self.values)
        covariance = np.full((len(finite), len(finite)), np.nan)
        if sweeps := list(self._reverse_sweeps(np.arange(len(finite)))):
            rows, solved, loadings, _ = map(np.concatenate, zip(*sweeps, strict=True))
            covariance = rows @ solved.T + loadings @ loadings.T
        if len(self._missing(np.diagonal(covariance))):
            covariance = np.zeros_like(covariance)
            for directions in _roots(self.posterior):
                slopes = np.asarray(_slopes(self.flat, self._at, directions))
                covariance += slopes.T @ slopes
        return np.where(np.outer(finite, finite), covariance, np.nan)

    def corrected(self) -> np.ndarray:
        """The derivative at 0 of the Laplace objective of f + e' phi with respect to e."""
        at = self.posterior.point
        trace = self._trace_on_pattern(_curvature)
        if len(left := self._missing(trace)):
            roots = _roots(self.posterior.conditional())
            total = sum(self._sum(_curvature, latent, latent) for latent, _ in roots)
            trace[left] = (np.zeros_like(trace) + total)[left]
        assert at.expansion.pullback is not None
        skew = self.posterior.compiled.solve(at.expansion.factor, at.expansion.pullback[0])
        shift = _slopes(self.flat, self._at, (skew[None], np.zeros((1, len(at.theta)))))
        return self.values + trace / 2 - np.asarray(shift)[0]

    @functools.cached_property
    def flat(self) -> Flattened:
        problem = self.posterior.problem
        return Flattened(self.function, problem.latent_layout, problem.hyper_layout)

    @property
    def _at(self) -> tuple[np.ndarray, np.ndarray]:
        return self.posterior.point.u, self.posterior.point.theta

    def _missing(self, results: np.ndarray) -> np.ndarray:
        return np.flatnonzero(np.isnan(results) & np.isfinite(self.values))

    def _sum(self, form: Callable[..., Array], *rows: PyTree) -> np.ndarray:
        total = np.zeros(len(self.values))
        for start in range(0, len(jax.tree.leaves(rows)[0]), _CHUNK):
            chunk = jax.tree.map(lambda leaf, start=start: leaf[start : start + _CHUNK], rows)
            total += np.asarray(_summed(form, self.flat, self._at, chunk))
        return total

    def _trace_on_pattern(self, form: Callable[..., Array]) -> np.ndarray:
        """tr(H^-1 M) for each output's bilinear form M, or NaN where M leaves the pattern."""
        selection = self.posterior.problem.hessian.selection(self.posterior.point.expansion.factor)
        if selection is None:
            return np.full(len(self.values), np.nan)
        seeds, inverse, probe, outer = selection
        seeds = seeds.astype(float)
        whole = self._sum(form, probe[None], probe[None])
        within = self._sum(form, seeds[: len(outer)], outer)
        inside = np.isclose(within, whole, rtol=_AGREEMENT, atol=0)
        return np.where(inside, self._sum(form, seeds, inverse), np.nan)

    def _reverse_sweeps(self, outputs: np.ndarray) -> Iterator[tuple[np.ndarray, ...]]:
        """Rows of phi_u, phi_u H^-1 and A C, and their outputs; nothing unless these are few.

        One output without a derivative makes every row NaN, and leaves them to forward sweeps.
        """
        posterior, size = self.posterior, min(len(outputs), _CHUNK)
        if posterior.dimension <= _CHUNK or not 0 < len(outputs) <= _FEW * posterior.dimension:
            return
        for start in range(0, len(outputs), size):
            chunk = outputs[start : start + size]
            try:
                gradients = _gradients(self.flat, self._at, np.resize(chunk, size))
            except ValueError:  # A function with a while loop has no reverse derivative.
                return
            by_latent, by_hyper = jax.device_get(gradients)
            solved = posterior.compiled.solve(posterior.point.expansion.factor, by_latent.T).T
            loadings = by_latent @ posterior.mode_shift + by_hyper @ posterior.hyper_root
            yield *(rows[: len(chunk)] for rows in (by_latent, solved, loadings)), chunk


def _roots(posterior: Posterior) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Rows of deviations whose outer products sum to the covariance of (u, theta)."""
    dimension = posterior.dimension
    for start in range(0, dimension, _CHUNK):
        yield posterior.deviations(np.eye(min(_CHUNK, dimension), dimension, k=start))


@eqx.filter_jit
def _summed(form: Callable[..., Array], function: Flattened, at: Any, rows: Any) -> Array:
    return jax.vmap(functools.partial(form, function, at))(*rows).sum(axis=0)


@eqx.filter_jit
def _slopes(function: Flattened, at: Any, directions: Any) -> Array:
    return jax.vmap(lambda direction: jax.jvp(function, at, direction)[1])(directions)


@eqx.filter_jit
def _gradients(function: Flattened, at: Any, outputs: AnyArray) -> tuple[Array, Array]:
    values, pull_back = jax.vjp(function, *at)
    return jax.vmap(pull_back)(jax.nn.one_hot(outputs, len(values), dtype=values.dtype))


def _squared_slope(function: Flattened, at: Any, direction: Any) -> Array:
    return jax.jvp(function, at, direction)[1] ** 2


def _slope(function: Flattened, u: Array, theta: Array, direction: Array) -> Array:
    return jax.jvp(lambda u: function(u, theta), (u,), (direction,))[1]


def _product_of_slopes(function: Flattened, at: Any, left: Array, right: Array) -> Array:
    u, theta = at
    return _slope(function, u, theta, left) * _slope(function, u, theta, right)


def _curvature(function: Flattened, at: Any, left: Array, right: Array) -> Array:
    return jax.jvp(lambda u: _slope(function, u, at[1], left), at[:1], (right,))[1]
