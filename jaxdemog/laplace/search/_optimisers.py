"""Optimisers from optax and jaxopt in place of the default search, under the same verdict."""

import dataclasses
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..._errors import InputError
from ..._runtime.arrays import PyTree
from .._status import Status
from ..objective import Marginal, Point, _traced
from ._constraints import Bounds
from ._loop import BACKTRACK, MAX_BACKTRACKS, Outcome, Step
from ._quasi_newton import QuasiNewtonSearch

Proposer = Callable[[Point], np.ndarray]
"""Maps the present point to the next hyperparameters, and keeps the optimiser's state."""

_CHECK_SPACING = 1.2  # A check costs many evaluations, so each comes later than the last.
_SCIPY_TOLERANCE = 1e-14
_MOST_IDLE_STEPS = 20
_BOUNDED = ("LBFGSB", "ScipyBoundedMinimize")


class DrivenSearch(QuasiNewtonSearch):
    """The optimiser takes every step. Curvature is kept only to tell when to check."""

    def __init__(
        self,
        optimiser: Any,
        marginal: Marginal,
        start: Point,
        bounds: Bounds,
        on_step: Callable[[Step], None],
    ) -> None:
        super().__init__(marginal, start, bounds, on_step)
        self.optimiser = optimiser

    def _begin(self) -> None:
        build = _from_optax if _is_optax(self.optimiser) else _from_jaxopt
        self._propose = build(self.optimiser, self.marginal, self.point, self.bounds)
        self._idle_steps, self._next_check = 0, 0.0
        super()._begin()

    def _has_stopped(self, out_of_steps: bool) -> bool:
        if out_of_steps or self._idle_steps >= _MOST_IDLE_STEPS:
            return True
        return len(self.history) - 1 >= self._next_check and self._is_near_optimum(self.curvature)

    def _judge(self, out_of_steps: bool) -> Outcome | None:
        if self._is_confirmed(diagnosis := self._diagnose()):
            return self._end(Status.CONVERGED, diagnosis=diagnosis)
        if out_of_steps or self._idle_steps >= _MOST_IDLE_STEPS:
            return self._end(Status.MAX_STEPS if out_of_steps else Status.STALLED)
        self._next_check = _CHECK_SPACING * (len(self.history) - 1) + 1
        return None

    def _advance(self) -> bool:
        """Go where the optimiser says, uphill too, but back off where the inner solve fails."""
        step = np.clip(self._propose(self.point), *self.bounds) - self.point.theta
        self._idle_steps += 1
        for _ in range(MAX_BACKTRACKS if step.any() and np.isfinite(step).all() else 0):
            trial = self._evaluate(self.point.theta + step)
            if trial.valid:
                self._learn(trial)
                self._idle_steps = 0
                break
            step = step * BACKTRACK
        return True


def check_optimiser(optimiser: Any) -> None:
    solver = getattr(optimiser, "func", optimiser)  # within a functools.partial
    if not _is_optax(optimiser) and not hasattr(solver, "run"):
        raise InputError(
            "optimiser must be an optax optimiser, such as optax.adam(0.1), or a jaxopt solver, "
            f"such as jaxopt.LBFGSB, not {optimiser!r}."
        )


def _is_optax(optimiser: Any) -> bool:
    return hasattr(optimiser, "init") and hasattr(optimiser, "update")


def _traceable(marginal: Marginal, start: Point, bounds: Bounds) -> Callable[[Array], Array]:
    """The objective for an optimiser's own line search. Fixed hyperparameters have no effect."""

    def objective(theta: Array) -> Array:
        theta = jnp.where(bounds.movable, theta, start.theta)
        return _traced.objective(marginal.compiled.problem, start.u, theta)[0]

    return objective


def _from_optax(optimiser: Any, marginal: Marginal, start: Point, bounds: Bounds) -> Proposer:
    import optax

    optimiser = optax.with_extra_args_support(optimiser)
    layout, objective = marginal.compiled.problem.hyper_layout, _traceable(marginal, start, bounds)

    # The optimiser sees the user's own pytree, so that masks and labels apply.
    @jax.jit
    def update(theta: Array, value: Array, gradient: Array, free: Array, state: PyTree) -> PyTree:
        def value_fn(hyper: PyTree) -> Array:
            return objective(jnp.where(free, layout.flatten(hyper), theta))

        # Tied entries share their group's gradient, as they do in that of `value_fn`.
        gradient = layout.unflatten(free * gradient / np.bincount(layout.sources))
        changes, state = optimiser.update(
            gradient, state, layout.unflatten(theta), value=value, grad=gradient, value_fn=value_fn
        )
        return theta + layout.flatten(changes), state

    state = optimiser.init(jax.device_put(layout.unflatten(start.theta)))

    def propose(at: Point) -> np.ndarray:
        nonlocal state
        theta, state = update(at.theta, at.objective, at.gradient, bounds.free(at), state)
        return np.asarray(theta)

    return propose


def _from_jaxopt(solver: Any, marginal: Marginal, start: Point, bounds: Bounds) -> Proposer:
    """`solver` is a class, or an instance whose settings are kept and whose function is not."""
    objective = jax.jit(_traceable(marginal, start, bounds))
    if callable(solver):
        solver = solver(fun=objective)
    settings = {"fun": objective, "value_and_grad": False, "has_aux": False}
    takes_bounds = any(kind.__name__ in _BOUNDED for kind in type(solver).__mro__)
    extra = (tuple(bounds),) if takes_bounds else ()

    if not hasattr(solver, "init_state"):
        # SciPy's solvers cannot be stepped, and by default stop short of the engine's verdict.
        options = {key: value for key, value in solver.options.items() if key != "maxiter"}
        solver = dataclasses.replace(
            solver, **settings, options=options, tol=solver.tol or _SCIPY_TOLERANCE
        )
        return lambda at: np.asarray(solver.run(at.theta, *extra).params)

    solver = dataclasses.replace(solver, **settings)
    state, update = jax.jit(solver.init_state)(start.theta, *extra), jax.jit(solver.update)

    def propose(at: Point) -> np.ndarray:
        nonlocal state
        theta, state = update(at.theta, state, *extra)
        return np.asarray(theta)

    return propose
