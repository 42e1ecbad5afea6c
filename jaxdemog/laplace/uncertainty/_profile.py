"""The profile likelihood of a hyperparameter or a combination of some, and its interval."""

import dataclasses
import statistics
from typing import NamedTuple

import numpy as np

from .._status import Status
from ..execution import compile_problem
from ..hessian import one_blas_thread
from ..objective import Marginal, Point, widening
from ..problem import Problem
from ..search import Bounds, QuasiNewtonSearch, working_units
from ._posterior import Posterior

_MOST_POINTS = 40
_MOST_FAILURES = 8
_LEVEL = 1e-5
_MAX_STEPS = 200
_SPACING = 0.5  # in the root of the deviance, which is about a standard error


class Profile(NamedTuple):
    """A profile, and its likelihood-ratio interval.

    A limit is the bound, or infinite, if the objective never rises that far. It is NaN if the
    model could not be fitted on the way there.

    Attributes:
        values: Values of the hyperparameter or combination, in ascending order.
        objective: At each, with the other hyperparameters estimated again.
    """

    values: np.ndarray
    objective: np.ndarray
    lower: float
    upper: float


def profile(posterior: Posterior, weights: np.ndarray, level: float) -> Profile:
    """Of `weights @ theta`."""
    rise = statistics.NormalDist().inv_cdf((1 + level) / 2) ** 2 / 2
    limits, index = posterior.bounds, _pivot(posterior, weights)
    mixed, theta = posterior.problem, posterior.point.theta
    if np.count_nonzero(weights) > 1 or weights[index] != 1:
        # The combination takes the place of one of its terms.
        change = np.eye(len(theta))
        change[index] = weights
        mixed, theta = dataclasses.replace(mixed, mixing=np.linalg.inv(change)), change @ theta
        lower, upper = limits.lower.copy(), limits.upper.copy()
        ends = np.array(limits)[:, weights != 0] * weights[weights != 0]
        lower[index], upper[index] = ends.min(axis=0).sum(), ends.max(axis=0).sum()
        root = change @ posterior.hyper_root
        posterior = dataclasses.replace(posterior, bounds=Bounds(lower, upper), hyper_root=root)

    def trace(problem: Problem) -> Profile:
        marginal = Marginal(compile_problem(problem))
        best = marginal.start(theta, posterior.point.u)
        around = dataclasses.replace(posterior, marginal=marginal, point=best)
        walks = (_walk(around, index, side, rise, limits) for side in (-1, 1))
        (below, lower), (above, upper) = walks
        points = [*below[:0:-1], *above]
        values = np.array([point.theta[index] for point in points])
        return Profile(values, np.array([point.objective for point in points]), lower, upper)

    with one_blas_thread():
        return widening(mixed, trace)


def _pivot(posterior: Posterior, weights: np.ndarray) -> int:
    """The term with the most room, since the search cannot keep it within its bounds."""
    theta, (lower, upper) = posterior.point.theta, posterior.bounds
    (terms,) = np.nonzero(weights)
    room = np.minimum(theta - lower, upper - theta)[terms] * np.abs(weights[terms])
    spread = (working_units(posterior.point) * np.abs(weights))[terms]
    return int(terms[np.lexsort((spread, room))[-1]])


def _walk(
    around: Posterior, index: int, side: int, rise: float, limits: Bounds
) -> tuple[list[Point], float]:
    """Points from the estimate outwards until the objective has risen by `rise`, and the limit."""
    points, failures, level = [around.point], 0, False
    bound = float(around.bounds[side > 0][index])
    step = _SPACING * np.fmin(around.hyper_std_errors(), 10 * working_units(around.point))[index]
    while len(points) < _MOST_POINTS and failures <= _MOST_FAILURES:
        last = points[-1]
        if last.theta[index] == bound:
            return points, bound
        point = _refit(around, last, index, last.theta[index] + side * step)
        if point is not None and (mixing := around.problem.mixing) is not None:
            pivot = mixing[index] @ point.theta
            point = point if limits.lower[index] <= pivot <= limits.upper[index] else None
        before, after = (_deviance_root(each, around.point) for each in (last, point or last))
        if point is None or after - before > 3 * _SPACING:
            failures, step = failures + 1, step / 4
            continue
        points.append(point)
        if after**2 / 2 >= rise:
            return points, _crossing(last, point, index, around.point.objective + rise)
        old_slope, slope = (abs(each.gradient[index] * step) for each in (last, point))
        level = slope < _LEVEL
        if level and slope < old_slope / 2 and old_slope > _LEVEL**2:
            break  # The slope is dying away, towards an asymptote.
        step *= _SPACING / max(after - before, _SPACING / 2)
    return points, bound if level else np.nan


def _deviance_root(point: Point, best: Point) -> float:
    return np.sqrt(2 * max(point.objective - best.objective, 0))


def _refit(around: Posterior, last: Point, index: int, value: float) -> Point | None:
    theta = last.theta.copy()
    theta[index] = value
    theta = np.clip(theta, *around.bounds)
    start, bounds = around.marginal.move(last, theta), around.bounds.fixing(index, theta)
    outcome = QuasiNewtonSearch(around.marginal, start, bounds, lambda _: None).run(_MAX_STEPS)
    return outcome.point if outcome.status is Status.CONVERGED else None


def _crossing(inside: Point, outside: Point, index: int, target: float) -> float:
    """Where the cubic through two points and their slopes reaches the target."""
    from scipy.interpolate import CubicHermiteSpline

    ends = sorted(
        [(p.theta[index], p.objective - target, p.gradient[index]) for p in (inside, outside)]
    )
    roots = CubicHermiteSpline(*zip(*ends, strict=True)).roots(extrapolate=False)
    return float(min(roots, key=lambda root: abs(root - inside.theta[index])))
