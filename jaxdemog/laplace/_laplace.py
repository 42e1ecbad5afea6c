"""The engine's entry point."""

from collections.abc import Callable, Iterable
from typing import Any, Literal, get_args

import equinox as eqx
import jax
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from .._errors import InputError
from .._runtime.arrays import AnyArray, PyTree, as_float64, is_traced
from .._runtime.precision import require_float64
from ._fit import Fit, FitError, Method, Uncertainty
from ._fitting import MAX_STEPS, Fitting
from ._restricted import restored, restrict
from .hessian import AbstractHessian, DenseHessian
from .hessian.staged import StagedHessian, StagedLatent, StagedModel
from .objective import _callback, _traced, evaluate, widening, with_backend
from .problem import Backend, Layout, Names, Problem, check_indices, freeze, pack, unpack
from .search import Step, check_optimiser, constrain, tie

_MAX_OPTIMISER_STEPS = 5000


class Laplace(eqx.Module):
    """The Laplace approximation to a joint density, with its latents integrated out.

    Args:
        neg_log_joint: Any JAX function of three pytrees (latent, hyper, data) to a scalar.
        latent_start: Where the search for the mode begins. It also gives the latents' shapes.
        hessian: The back end for the Hessian. "auto" is "staged" for a `StagedModel`. For any other
            model it finds the pattern at first use, and is "sparse" if that pays, or else "dense".
        profiled: Names of latents to optimise with the others but not integrate out, as TMB's
            `profile`.
        fixed: Names of latents to hold at their start values, as TMB's `map` with `NA`.
        tied: Groups of names of latents. Each group is one latent, which starts at its mean.
        prior_normaliser: For a model whose hyperparameters are log precisions: the function of
            (hyper, data) within `neg_log_joint` that is minus half the log determinant of the
            prior precision. With it the search knows its scale, and needs fewer evaluations.
    """

    neg_log_joint: Callable[[PyTree, PyTree, PyTree], ArrayLike]
    latent_start: PyTree
    _backend: AbstractHessian
    _request: Backend = eqx.field(static=True)
    _layout: Layout = eqx.field(static=True)
    _profiled: np.ndarray | None
    _prior_normaliser: Callable[[PyTree, PyTree], ArrayLike] | None

    # Arrays cannot be hashed, and `jax.jit(model.objective)` hashes the model.
    __hash__ = object.__hash__
    __eq__ = object.__eq__

    def __init__(
        self,
        neg_log_joint: Callable[[PyTree, PyTree, PyTree], ArrayLike],
        latent_start: PyTree,
        *,
        hessian: Backend = "auto",
        profiled: Names = (),
        fixed: Names = (),
        tied: Iterable[Names] = (),
        prior_normaliser: Callable[[PyTree, PyTree], ArrayLike] | None = None,
    ) -> None:
        require_float64()
        _check_choice("hessian", hessian, get_args(Backend))
        self.neg_log_joint = neg_log_joint
        self.latent_start = jax.tree.map(_as_start, latent_start)
        self._layout = tie(Layout.of(latent_start), tied).holding(fixed, self.latent_start)
        if self._layout.ties and hessian == "staged":
            raise InputError("The staged Hessian cannot fix or tie latents.")
        first = "dense" if self._layout.ties else hessian
        self._backend, self._request = _first_backend(neg_log_joint, latent_start, first), hessian
        positions = self._layout.find(profiled)
        self._profiled = positions if len(positions) else None
        self._prior_normaliser = prior_normaliser

    def objective(self, hyper: PyTree, data: PyTree = None) -> Array:
        """Minus the log marginal likelihood, or NaN if the inner solve fails.

        It works under `jit`, `vmap` and `grad`, with respect to `data` too.
        """
        return evaluate(_traced.objective, _callback.objective, *self._bind_all(hyper, data))

    def mode(self, hyper: PyTree, data: PyTree = None) -> PyTree:
        """The mode of the latents, or NaN if the inner solve fails. It is differentiable too."""
        u = evaluate(_traced.mode, _callback.mode, *self._bind_all(hyper, data))
        return self._layout.unflatten(u)

    def fit(
        self,
        hyper_start: PyTree,
        data: PyTree = None,
        *,
        bounds: tuple[PyTree, PyTree] | None = None,
        fixed: Names = (),
        tied: Iterable[Names] = (),
        reml: Names = (),
        method: Method | Literal["auto"] = "auto",
        optimise: bool = True,
        optimiser: Any = None,
        uncertainty: Uncertainty = "full",
        max_steps: int | None = None,
        on_step: Callable[[Step], None] | None = None,
        throw: bool = True,
    ) -> Fit:
        """Estimate the hyperparameters.

        Args:
            hyper_start: Start values. They are moved inside the bounds.
            data: Passed to the joint density. Its arrays are arguments of the compiled programs.
            bounds: Lower and upper limits, each a pytree like `hyper_start`, with None or a
                missing key for no limit. Equal limits fix a hyperparameter.
            fixed: Names of hyperparameters to hold at their start values, such as "log_sd[0]".
            tied: Groups of names. Each group shares one value, which starts at its mean.
            reml: Names of the fixed effects, for restricted maximum likelihood. They are integrated
                out with a flat prior, and their estimates and errors are still in `hyper`.
            method: "laplace" is exact. "linearised" needs a `StagedModel`, and cannot collapse.
                "auto" is the first, and turns to the second, where it can, on a collapse.
            optimise: If false, evaluate at the start values.
            optimiser: An optax optimiser or a jaxopt solver, to take the steps of the Laplace fit.
            uncertainty: "full" includes that of the hyperparameters; "conditional" treats them as
                known; "none" leaves the standard errors NaN.
            max_steps: The most steps for the search to take: 200, or 5,000 with an `optimiser`.
            on_step: Called after each of them.
            throw: Whether a failure raises `FitError`, or is returned with its status.
        """
        _check_choice("method", method, ("auto", *get_args(Method)))
        _check_choice("uncertainty", uncertainty, get_args(Uncertainty))
        if is_traced(self, hyper_start, data):
            raise InputError("fit cannot run under jit, grad or vmap. Use objective or mode there.")
        if method == "linearised" and not self._backend.has_gauss_newton:
            raise InputError("The linearised fit needs a StagedModel and the staged Hessian.")
        if optimiser is not None:
            check_optimiser(optimiser)
        if max_steps is None:
            max_steps = MAX_STEPS if optimiser is None else _MAX_OPTIMISER_STEPS

        hypers = tie(Layout.of(hyper_start), tied)
        problem, first = self._bind(hypers, data)
        start = np.asarray(first)
        theta, limits = constrain(hypers, hyper_start, bounds, fixed)
        steps, report = max_steps if optimise else None, on_step or (lambda _: None)
        fitting = Fitting(start, theta, limits, method, optimiser, steps, report, uncertainty)
        if names := ([reml] if isinstance(reml, str) else list(reml)):
            problem, fitting = restrict(problem, fitting, names)
        fit = restored(widening(with_backend(problem, fitting.start, theta), fitting.run), problem)
        if throw and not fit.status.succeeded:
            raise FitError(fit)
        return fit

    def _bind(self, hypers: Layout, data: PyTree) -> tuple[Problem, AnyArray]:
        require_float64()
        latents, data = self._layout, pack(data)
        like = (layout.unflatten(np.zeros(layout.size)) for layout in (latents, hypers))
        functions = freeze(self.neg_log_joint, *like, unpack(data)), self._prior_normaliser
        problem = Problem(
            *functions, self._backend, data, latents, hypers, self._request, self._profiled
        )
        check_indices(problem)
        return problem, latents.flatten(self.latent_start)

    def _bind_all(self, hyper: PyTree, data: PyTree) -> tuple[Problem, AnyArray, AnyArray]:
        hypers = Layout.of(hyper)
        return *self._bind(hypers, data), hypers.flatten(hyper)


def _as_start(leaf: AnyArray) -> AnyArray:
    return as_float64(leaf if is_traced(leaf) else np.array(leaf))


def _check_choice(argument: str, value: str, choices: tuple[str, ...]) -> None:
    if value not in choices:
        raise InputError(f"{argument} must be one of {', '.join(choices)}, not {value!r}.")


def _first_backend(
    neg_log_joint: Callable[..., ArrayLike], latent: PyTree, backend: Backend
) -> AbstractHessian:
    """The back end that needs no data. The sparse back end replaces the dense one at first use."""
    if backend in ("auto", "staged") and isinstance(neg_log_joint, StagedModel):
        if not isinstance(latent, StagedLatent):
            raise InputError("The latents of a StagedModel must be a StagedLatent.")
        return StagedHessian(neg_log_joint.describe)
    if backend == "staged":
        raise InputError("The staged Hessian needs the model as a StagedModel.")
    return DenseHessian()
