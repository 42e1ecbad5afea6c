"""Newton's method, damped by a backtracking line search."""

import math
from collections.abc import Callable
from typing import NamedTuple

from .._runtime.arrays import AnyArray, PyTree, namespace
from ._control_flow import select, while_loop

ValueAndGradient = Callable[[AnyArray], tuple[AnyArray, AnyArray]]
Direction = Callable[[AnyArray, AnyArray, PyTree], tuple[AnyArray, PyTree]]
_Number = AnyArray | float

_SHRINK = 0.4
_SHORTEST = 1e-12
_ARMIJO = 1e-4  # the share of the promised fall that a step must gain
_WOLFE = 0.9  # the share of the slope that may remain
_NOISE = 1e-6  # in a sum of large terms that cancel
ROUNDING = 1e-13  # relative, in a sum of many terms


class Minimum(NamedTuple):
    """Where Newton's method stopped.

    Attributes:
        decrement: Minus the slope along the last direction: twice the fall that it promised.
        memory: What `direction` last returned beside its step.
        steps: The number of steps taken.
        converged: Whether the decrement fell below the tolerance.
        stuck: Whether the last direction was not finite, or did not lead downhill.
        evaluations: How often the line searches called the function.
    """

    point: AnyArray
    value: AnyArray
    gradient: AnyArray
    decrement: AnyArray
    memory: PyTree
    steps: AnyArray
    converged: AnyArray
    stuck: AnyArray
    evaluations: AnyArray


def newton(
    value_and_gradient: ValueAndGradient,
    direction: Direction,
    start: AnyArray,
    memory: PyTree = None,
    *,
    tolerance: float = 1e-10,
    max_steps: int = 100,
    max_evaluations: _Number = math.inf,
) -> Minimum:
    """Minimise a function of a vector. Runs in Python if `start` is a NumPy array.

    The test of convergence is on the Newton decrement, so it does not depend on the units of the
    vector. The step that passes the test is still taken, which squares the remaining error.

    Args:
        value_and_gradient: The function to minimise.
        direction: Maps (point, gradient, memory) to (step, memory). The step is minus the gradient
            times the inverse of a positive definite Hessian, or NaN to give up.
        start: The first point.
        memory: Anything that `direction` carries from one step to the next.
        tolerance: The decrement at which to stop, in the units of the function.
        max_steps: The most steps to take.
        max_evaluations: No step is begun after this many.
    """
    xp = namespace(start)

    def keep_going(state: Minimum) -> AnyArray:
        within_limits = (state.steps < max_steps) & (state.evaluations < max_evaluations)
        return ~state.converged & ~state.stuck & within_limits

    def advance(state: Minimum) -> Minimum:
        step, memory = direction(state.point, state.gradient, state.memory)
        decrement = -state.gradient @ step
        converged = xp.abs(decrement) < tolerance
        trial = _backtrack(value_and_gradient, state, step, decrement, converged)
        point, value, gradient = select(
            trial.accepted,
            (state.point + trial.length * step, trial.value, trial.gradient),
            (state.point, state.value, state.gradient),
        )
        steps, stuck = state.steps + trial.accepted, ~trial.accepted & ~converged
        used = state.evaluations + trial.evaluations
        return Minimum(point, value, gradient, decrement, memory, steps, converged, stuck, used)

    value, gradient = value_and_gradient(start)
    decrement, steps, converged = xp.asarray(xp.inf), xp.asarray(0), xp.asarray(False)
    first = Minimum(
        start, value, gradient, decrement, memory, steps, converged, ~xp.isfinite(value), steps
    )
    return while_loop(keep_going, advance, first)


def is_progress(old_value: _Number, old_slope: _Number, value: _Number, slope: _Number) -> AnyArray:
    """Whether to accept a step. The slopes are derivatives along the whole step, at its two ends.

    Near a minimum the fall drowns in rounding error, while slopes stay accurate. A flatter slope
    then stands in for Armijo's test (Hager and Zhang's approximate Wolfe condition).
    """
    xp = namespace(value, slope)
    fell = value <= old_value + _ARMIJO * old_slope
    level = value <= old_value + _NOISE + ROUNDING * xp.abs(old_value)
    flatter = xp.abs(slope) <= _WOLFE * xp.abs(old_slope)
    return xp.isfinite(value) & xp.isfinite(slope) & (fell | (level & flatter))


class _Trial(NamedTuple):
    length: AnyArray
    value: AnyArray
    gradient: AnyArray
    accepted: AnyArray
    evaluations: AnyArray


def _backtrack(
    value_and_gradient: ValueAndGradient,
    at: Minimum,
    step: AnyArray,
    decrement: AnyArray,
    last: AnyArray,
) -> _Trial:
    xp = namespace(step)
    downhill = xp.isfinite(decrement) & (decrement > 0)

    def keep_going(trial: _Trial) -> AnyArray:
        return downhill & ~trial.accepted & (trial.length > _SHORTEST)

    def shorten(trial: _Trial) -> _Trial:
        length = trial.length * _SHRINK
        value, gradient = value_and_gradient(at.point + length * step)
        progress = is_progress(at.value, -length * decrement, value, length * (gradient @ step))
        accepted = progress | (last & xp.isfinite(value))
        return _Trial(length, value, gradient, accepted, trial.evaluations + 1)

    untried = _Trial(
        xp.asarray(1 / _SHRINK), at.value, at.gradient, xp.asarray(False), xp.asarray(0)
    )
    return while_loop(keep_going, shorten, untried)
