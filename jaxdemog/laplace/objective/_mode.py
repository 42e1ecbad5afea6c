"""The inner solve: the mode of the latents, by Newton steps with few factorisations.

A step solves with the exact Hessian by conjugate gradients, preconditioned with the last factor.
The Hessian is assembled again only when that has cost more products than a new factor would, and
once at the mode, which checks it.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax

from ..._numerics import Minimum, newton
from ..._runtime.arrays import AnyArray, namespace
from .._status import Status
from ..execution import Compiled, select, while_loop
from ..hessian import Factor
from ..problem import Expansion, Problem

_TOLERANCE = 1e-10
_MAX_FACTORISATIONS = 60
# Where the density is mostly rounding error, every step is a long line search that gains nothing.
_MAX_EVALUATIONS = 1000
_PRODUCTS_PER_STEP = 40
_COST_OF_NEGATIVE_CURVATURE = 20  # in products
_QUADRATIC_FALL = 0.01  # Near a true minimum, each step shrinks the decrement by more than this.
_NEGLIGIBLE = 1e-16  # a squared step, relative to the latents
_FORCING = (1e-6, 1e-2)  # limits on the share of its error that a step may leave


class Mode(NamedTuple):
    """Where the inner solve ended. `found` is true only at a checked, regular minimum."""

    descent: Minimum
    expansion: Expansion
    factorisations: AnyArray
    stationary: AnyArray
    hopeless: AnyArray

    @property
    def found(self) -> AnyArray:
        return self.stationary & (self.expansion.damping == 0)

    @property
    def status(self) -> Status:
        if self.found:
            return Status.CONVERGED
        if self.stationary:
            return Status.INNER_NOT_POSITIVE_DEFINITE
        if self.factorisations == 1 and self.hopeless:
            return Status.NOT_FINITE
        return Status.INNER_NOT_CONVERGED


def find_mode(
    problem: Problem | Compiled,
    start: AnyArray,
    theta: AnyArray,
    nearby: Expansion | None = None,
    *,
    exact: bool = True,
) -> Mode:
    """Minimise the joint over the latents, and factor the Hessian there.

    Args:
        problem: Traced if it is a `Problem`, and run from Python if it is `Compiled`.
        start: The first guess at the latents.
        theta: The hyperparameters.
        nearby: The expansion at a nearby mode, to precondition with.
        exact: Whether to factor the exact Hessian at the mode, or the Gauss-Newton one.
    """
    xp = namespace(start)
    no, zero = xp.asarray(False), xp.asarray(0)

    def keep_going(mode: Mode) -> AnyArray:
        spent = (mode.factorisations >= _MAX_FACTORISATIONS) | (
            mode.descent.evaluations >= _MAX_EVALUATIONS
        )
        return ~mode.stationary & ~mode.hopeless & ~spent

    def advance(mode: Mode) -> Mode:
        descent, have_factor = mode.descent, (mode.factorisations > 0) | (nearby is not None)
        if xp is not jax.numpy and not have_factor:
            value, gradient = problem.value_and_gradient(start, theta)
            descent = descent._replace(value=value, gradient=gradient)
        else:
            descent = _descend(problem, descent, theta, mode.expansion.factor, have_factor)
        # Far from the mode the Gauss-Newton Hessian guides better, and it needs no damping.
        arrived = descent.converged
        expansion = problem.expand(descent.point, theta, arrived & exact, arrived)
        step = problem.solve(expansion.factor, descent.gradient)
        stationary = arrived & _is_stationary(descent, step)
        blocked = (mode.factorisations > 0) & (descent.steps == 0) & ~arrived
        hopeless = blocked | ~xp.isfinite(descent.value + descent.gradient @ step)
        return Mode(descent, expansion, mode.factorisations + 1, stationary, hopeless)

    nan = xp.asarray(xp.nan)
    unmoved = Minimum(start, nan, xp.zeros_like(start), nan, zero, zero, no, no, zero)
    first = _blank_expansion(problem, start, theta) if nearby is None else nearby
    return while_loop(keep_going, advance, Mode(unmoved, first, zero, no, no))


def _blank_expansion(problem: Problem | Compiled, start: AnyArray, theta: AnyArray) -> Expansion:
    """A traced loop needs a placeholder with the right shapes."""
    if isinstance(problem, Compiled):
        return Expansion(None, None)  # type: ignore[arg-type]
    shapes = jax.eval_shape(problem.expand, start, theta, True, True)
    return jax.tree.map(lambda leaf: jax.numpy.zeros(leaf.shape, leaf.dtype), shapes)


def _is_stationary(descent: Minimum, step: AnyArray) -> AnyArray:
    """Whether the Newton step from a fresh factor confirms a minimum.

    On a slope that flattens for ever, the decrement also vanishes, but only linearly.
    """
    xp = namespace(step)
    decrement = descent.gradient @ step
    creeping = (decrement > _QUADRATIC_FALL * descent.decrement) & (decrement < descent.decrement)
    negligible = step @ step <= _NEGLIGIBLE * (descent.point @ descent.point)
    return (xp.abs(decrement) < _TOLERANCE) & (~creeping | negligible)


def _descend(
    problem: Problem | Compiled, last: Minimum, theta: AnyArray, factor: Factor, usable: AnyArray
) -> Minimum:
    """Newton steps with one preconditioner, until they converge or its budget is spent."""
    xp = namespace(last.point)

    def direction(u: AnyArray, gradient: AnyArray, budget: AnyArray) -> tuple[AnyArray, AnyArray]:
        step, cost = _conjugate_gradients(
            lambda vector: problem.hessian_product(u, theta, vector),
            lambda vector: problem.solve(factor, vector),
            gradient,
            xp.where(budget > 0, _PRODUCTS_PER_STEP, 0),
        )
        return xp.where(budget > 0, step, xp.nan), budget - cost

    budget = xp.where(usable, problem.hessian.products_per_factor, 0)
    descent = newton(
        lambda u: problem.value_and_gradient(u, theta),
        direction,
        last.point,
        budget,
        tolerance=_TOLERANCE,
        max_evaluations=_MAX_EVALUATIONS - last.evaluations,
    )
    return descent._replace(evaluations=last.evaluations + descent.evaluations)


class _Conjugate(NamedTuple):
    step: AnyArray
    residual: AnyArray
    search: AnyArray
    error: AnyArray  # the residual's squared norm under the inverse of the preconditioner
    length: AnyArray  # the search direction's squared norm under the preconditioner
    cost: AnyArray
    convex: AnyArray


def _conjugate_gradients(
    product: Callable[[AnyArray], AnyArray],
    precondition: Callable[[AnyArray], AnyArray],
    gradient: AnyArray,
    max_products: AnyArray,
) -> tuple[AnyArray, AnyArray]:
    """An inexact Newton step, more exact nearer the mode, and its cost in products."""
    xp = namespace(gradient)
    search = precondition(-gradient)
    error = -gradient @ search
    # No step need leave less than the last one of a solve may.
    enough = _FORCING[0] * _TOLERANCE / xp.maximum(error, _NEGLIGIBLE)
    target = error * xp.clip(xp.maximum(error, enough), *_FORCING)

    def keep_going(state: _Conjugate) -> AnyArray:
        return state.convex & (state.error > target) & (state.cost < max_products)

    def advance(state: _Conjugate) -> _Conjugate:
        bent = product(state.search)
        curvature = state.search @ bent
        convex = curvature > 0
        # Along negative curvature, go as far as the preconditioner's own curvature suggests.
        distance = state.error / select(convex, curvature, state.length)
        residual = state.residual - distance * bent
        preconditioned = precondition(residual)
        error = residual @ preconditioned
        ratio = error / state.error
        return _Conjugate(
            state.step + distance * state.search,
            residual,
            preconditioned + ratio * state.search,
            error,
            error + ratio**2 * state.length,
            state.cost + xp.where(convex, 1, _COST_OF_NEGATIVE_CURVATURE),
            convex,
        )

    # Multiplying keeps a NaN preconditioner from passing for a zero step.
    first = _Conjugate(0 * search, -gradient, search, error, error, xp.asarray(0), xp.asarray(True))
    last = while_loop(keep_going, advance, first)
    return last.step, last.cost
