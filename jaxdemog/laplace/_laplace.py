"""The engine's entry point."""

from collections.abc import Callable
from typing import Literal, get_args

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from .._arrays import Array, PyTree, as_float64
from .._errors import InputError
from .._precision import require_float64
from . import _objective
from ._compiled import Compiled
from ._dense import DenseHessian
from ._fit import Fit, FitError, Method, Uncertainty
from ._hessian import AbstractHessian
from ._layout import Layout
from ._marginal import Marginal
from ._problem import Problem
from ._recursion import StagedLatent, StagedModel
from ._search import Bounds, Outcome, Step, search
from ._staged import StagedHessian
from ._status import Status
from ._uncertainty import Posterior, covariance_root

Way = Literal["auto", "dense", "staged"]


class Laplace(eqx.Module):
    """The Laplace approximation to a joint density, with its latents integrated out.

    Args:
        neg_log_joint: Any JAX function of three pytrees (latent, hyper, data) to a scalar.
        latent_start: Where the search for the mode begins. It also gives the latents' shapes.
        hessian: The way to the Hessian. "auto" is "staged" for a `StagedModel`, else "dense".
        prior_normaliser: For a model whose hyperparameters are log precisions: the function of
            (hyper, data) within `neg_log_joint` that is minus half the log determinant of the
            prior precision. With it the search knows its scale, and needs fewer evaluations.
    """

    neg_log_joint: Callable[[PyTree, PyTree, PyTree], Array]
    latent_start: PyTree
    _way: AbstractHessian
    _prior_normaliser: Callable[[PyTree, PyTree], Array] | None

    def __init__(
        self,
        neg_log_joint: Callable[[PyTree, PyTree, PyTree], Array],
        latent_start: PyTree,
        *,
        hessian: Way = "auto",
        prior_normaliser: Callable[[PyTree, PyTree], Array] | None = None,
    ) -> None:
        require_float64()
        _check_choice("hessian", hessian, get_args(Way))
        self.neg_log_joint = neg_log_joint
        self.latent_start = jax.tree.map(as_float64, latent_start)
        self._way = _choose_way(neg_log_joint, latent_start, hessian)
        self._prior_normaliser = prior_normaliser

    def objective(self, hyper: PyTree, data: PyTree = None) -> Array:
        """Minus the log marginal likelihood, or NaN if the inner solve fails.

        It works under `jit`, `vmap` and `grad`, with respect to `data` too.
        """
        return _objective.objective(*self._bind(hyper, data))

    def mode(self, hyper: PyTree, data: PyTree = None) -> PyTree:
        """The mode of the latents, or NaN if the inner solve fails. It is differentiable too."""
        return Layout.of(self.latent_start).unflatten(_objective.mode(*self._bind(hyper, data)))

    def fit(
        self,
        hyper_start: PyTree,
        data: PyTree = None,
        *,
        bounds: tuple[PyTree, PyTree] | None = None,
        method: Method | Literal["auto"] = "auto",
        optimise: bool = True,
        uncertainty: Uncertainty = "full",
        max_steps: int = 200,
        on_step: Callable[[Step], None] | None = None,
        throw: bool = True,
    ) -> Fit:
        """Estimate the hyperparameters.

        Args:
            hyper_start: Start values. They are moved inside the bounds.
            data: Passed to the joint density. Its arrays are arguments of the compiled programs.
            bounds: Lower and upper limits, each a pytree like `hyper_start`, with None for no
                limit. Equal limits fix a hyperparameter.
            method: "laplace" is exact. "linearised" needs a `StagedModel`, and cannot collapse.
                "auto" is the first, and turns to the second, where it can, on a collapse.
            optimise: If false, evaluate at the start values.
            uncertainty: "full" costs one more evaluation for each hyperparameter; "conditional"
                treats them as known; "none" leaves the standard errors NaN.
            max_steps: The most steps for the search to take.
            on_step: Called after each of them.
            throw: Whether a failure raises `FitError`, or is returned with its status.
        """
        _check_choice("method", method, ("auto", *get_args(Method)))
        _check_choice("uncertainty", uncertainty, get_args(Uncertainty))
        problem, start, theta = self._bind(hyper_start, data)
        if method == "linearised" and not problem.hessian.has_gauss_newton:
            raise InputError("The linearised fit needs a StagedModel and the staged Hessian.")
        limits = _flatten_bounds(bounds, problem.hyper_layout)
        start, theta = np.asarray(start), np.clip(np.asarray(theta), *limits)
        compiled = Compiled(problem)

        def attempt(marginal: Marginal) -> Outcome:
            first = marginal.start(theta, start)
            report = on_step or (lambda _: None)
            return search(marginal, first, limits, max_steps if optimise else None, report)

        marginal = Marginal(compiled, exact=method != "linearised")
        outcome = attempt(marginal)
        if method == "auto" and problem.hessian.has_gauss_newton and outcome.status in _BREAKDOWNS:
            marginal = Marginal(compiled, exact=False)
            outcome = attempt(marginal)._replace(soft_latents=outcome.soft_latents)
        fit = _conclude(marginal, outcome, limits, uncertainty)
        if throw and fit.status not in (Status.CONVERGED, Status.NOT_OPTIMISED):
            raise FitError(fit)
        return fit

    def _bind(self, hyper: PyTree, data: PyTree) -> tuple[Problem, Array, Array]:
        require_float64()
        latents, hypers = Layout.of(self.latent_start), Layout.of(hyper)
        data = jax.tree.map(_promote, data)
        problem = Problem(
            self.neg_log_joint, self._prior_normaliser, self._way, data, latents, hypers
        )
        return problem, latents.flatten(self.latent_start), hypers.flatten(hyper)


_BREAKDOWNS = (Status.COLLAPSED, Status.STALLED)


def _check_choice(argument: str, value: str, choices: tuple[str, ...]) -> None:
    if value not in choices:
        raise InputError(f"{argument} must be one of {', '.join(choices)}, not {value!r}.")


def _choose_way(neg_log_joint: Callable[..., Array], latent: PyTree, way: Way) -> AbstractHessian:
    if way != "dense" and isinstance(neg_log_joint, StagedModel):
        if not isinstance(latent, StagedLatent):
            raise InputError("The latents of a StagedModel must be a StagedLatent.")
        return StagedHessian(neg_log_joint.describe)
    if way == "staged":
        raise InputError("The staged Hessian needs the model as a StagedModel.")
    return DenseHessian()


def _promote(leaf: PyTree) -> PyTree:
    """Floating-point data become float64 arrays, so that new values need no new compilation."""
    is_float = eqx.is_array(leaf) and jnp.issubdtype(leaf.dtype, jnp.floating)
    return as_float64(leaf) if is_float or isinstance(leaf, float) else leaf


def _flatten_bounds(bounds: tuple[PyTree, PyTree] | None, layout: Layout) -> Bounds:
    def flatten(limits: PyTree, missing: float) -> np.ndarray:
        def spread(limit: PyTree, part: PyTree) -> PyTree:
            return jax.tree.map(lambda _: missing if limit is None else np.asarray(limit), part)

        try:
            like = layout.unflatten(np.zeros(layout.size))
            return layout.flatten(jax.tree.map(spread, limits, like, is_leaf=lambda x: x is None))
        except ValueError as error:
            raise InputError(f"Bounds must be shaped like the hyperparameters: {error}") from None

    lower, upper = (None, None) if bounds is None else bounds
    limits = Bounds(flatten(lower, -np.inf), flatten(upper, np.inf))
    for position in np.flatnonzero(~(limits.lower <= limits.upper)):
        raise InputError(f"The bounds of {layout.name(int(position))} leave it no value.")
    return limits


def _conclude(marginal: Marginal, outcome: Outcome, bounds: Bounds, asked: Uncertainty) -> Fit:
    point, problem = outcome.point, marginal.compiled.problem
    latents, hypers = problem.latent_layout, problem.hyper_layout
    trusted = outcome.status in (Status.CONVERGED, Status.NOT_OPTIMISED)
    uncertainty = asked if trusted else "none"

    root, flat = np.zeros((hypers.size, 0)), np.zeros(hypers.size, dtype=bool)
    if uncertainty == "full":
        free = bounds.free(point)
        root, flat = covariance_root(
            marginal.hessian(point, free, bounds.inward_steps(point)), free
        )
        uncertainty = "conditional" if flat.any() else "full"
    posterior = Posterior(marginal.compiled, point, root) if point.valid else None

    hyper_errors, latent_errors = np.full(hypers.size, np.nan), np.full(latents.size, np.nan)
    if posterior is not None and uncertainty != "none":
        hyper_errors = posterior.hyper_std_errors()
        latent_errors = np.sqrt(posterior.latent_variances())
    return Fit(
        status=outcome.status,
        method="laplace" if marginal.exact else "linearised",
        objective=point.objective,
        hyper=jax.device_put(hypers.unflatten(point.theta)),
        latent=jax.device_put(latents.unflatten(np.where(point.valid, point.u, np.nan))),
        gradient=jax.device_put(hypers.unflatten(point.gradient)),
        uncertainty=uncertainty,
        hyper_std_error=jax.device_put(hypers.unflatten(hyper_errors)),
        latent_std_error=jax.device_put(latents.unflatten(latent_errors)),
        flat_hyperparameters=tuple(hypers.name(int(i)) for i in np.flatnonzero(flat)),
        collapsed_latents=outcome.soft_latents,
        history=outcome.history,
        _posterior=posterior,
    )
