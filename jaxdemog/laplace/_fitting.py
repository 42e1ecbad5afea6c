"""From a problem to a fit: which search runs, and what is made of its outcome."""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any, Literal

import jax
import numpy as np

from ._fit import Fit, Method, Uncertainty
from ._status import Status
from .execution import compile_problem
from .hessian import one_blas_thread
from .objective import Marginal
from .problem import Problem, place_of_nan
from .search import (
    AbstractSearch,
    Bounds,
    DrivenSearch,
    Outcome,
    PrecisionSearch,
    QuasiNewtonSearch,
    Step,
)
from .uncertainty import Posterior, measure_curvature

MAX_STEPS = 200
_BREAKDOWNS = (Status.COLLAPSED, Status.STALLED)


@dataclasses.dataclass(frozen=True)
class Fitting:
    """The arguments of `Laplace.fit`, checked and flat. No `max_steps` means no search."""

    start: np.ndarray
    theta: np.ndarray
    bounds: Bounds
    method: Method | Literal["auto"]
    optimiser: Any
    max_steps: int | None
    on_step: Callable[[Step], None]
    uncertainty: Uncertainty

    def run(self, problem: Problem) -> Fit:
        compiled = compile_problem(problem)
        compiled.compile_together(self.start, self.theta)
        with one_blas_thread():
            marginal = Marginal(compiled, exact=self.method != "linearised")
            outcome = self._search(marginal)
            can_turn = self.method == "auto" and problem.hessian.has_gauss_newton
            if can_turn and outcome.status in _BREAKDOWNS:
                marginal = Marginal(compiled, exact=False)
                outcome = self._search(marginal)._replace(soft_latents=outcome.soft_latents)
            fit = _conclude(marginal, outcome, self.bounds, self.uncertainty)
        return dataclasses.replace(fit, _start=(self.start, self.theta))

    def _search(self, marginal: Marginal) -> Outcome:
        search: Callable[..., AbstractSearch] = QuasiNewtonSearch
        if self.optimiser is not None and marginal.exact:
            search = functools.partial(DrivenSearch, self.optimiser)
        elif marginal.compiled.problem.prior_normaliser is not None:
            search = PrecisionSearch
        first = marginal.start(self.theta, self.start)
        return search(marginal, first, self.bounds, self.on_step).run(self.max_steps)


def _conclude(marginal: Marginal, outcome: Outcome, bounds: Bounds, asked: Uncertainty) -> Fit:
    point, problem = outcome.point, marginal.compiled.problem
    latents, hypers = problem.latent_layout, problem.hyper_layout
    uncertainty = asked if outcome.status.succeeded else "none"

    diagnosis, root = outcome.diagnosis, np.zeros((hypers.size, 0))
    if uncertainty == "full":
        diagnosis = diagnosis or measure_curvature(marginal, point, bounds)
        # The search of log precisions measures too roughly to tell a ridge from its neighbours.
        if problem.prior_normaliser is None or not diagnosis.flat.any():
            root = diagnosis.covariance_root
        uncertainty = "conditional" if diagnosis.flat.any() and not root.any() else "full"
    flat = np.flatnonzero(diagnosis.flat) if diagnosis else np.zeros(0, dtype=int)
    posterior = Posterior(marginal, point, bounds, root) if point.valid else None

    hyper_errors, latent_errors = np.full(hypers.size, np.nan), np.full(latents.size, np.nan)
    if posterior is not None and uncertainty != "none":
        hyper_errors = posterior.hyper_std_errors()
        hyper_errors[flat] = np.nan
        latent_errors = np.sqrt(posterior.latent_variances())
    bounded = np.flatnonzero(bounds.movable & ~bounds.free(point))
    profiled = 0 if problem.profiled is None else len(problem.profiled)
    is_nan = outcome.status is Status.NOT_FINITE
    return Fit(
        status=outcome.status,
        method="laplace" if marginal.exact else "linearised",
        hessian=problem.hessian.name,
        objective=point.objective,
        hyper=jax.device_put(hypers.unflatten(point.theta)),
        latent=jax.device_put(latents.unflatten(np.where(point.valid, point.u, np.nan))),
        gradient=jax.device_put(hypers.unflatten(point.gradient)),
        uncertainty=uncertainty,
        hyper_std_error=jax.device_put(hypers.unflatten(hyper_errors)),
        latent_std_error=jax.device_put(latents.unflatten(latent_errors, held=np.nan)),
        flat_hyperparameters=tuple(hypers.name(int(i)) for i in flat),
        collapsed_latents=outcome.soft_latents,
        history=outcome.history,
        _posterior=posterior,
        parameter_count=int(bounds.movable.sum()) + profiled,
        bounded_hyperparameters=tuple(hypers.name(int(i)) for i in bounded),
        _cause=place_of_nan(problem, point.u, point.theta) if is_nan else "",
    )
