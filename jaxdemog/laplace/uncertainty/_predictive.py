"""A distribution of one observation, from minus its log density up to a constant."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._errors import InputError
from ..objective import newton
from ._free_scale import FreeScale

Objective = Callable[[float], tuple[float, float]]
"""Maps the observation to a value and a slope."""

_FIRST_STEP = 1e-3  # of the observation's size, before its scale is known
_DIFFERENCE = 1e-4  # in standard deviations
_TAIL = 20.0  # A walk ends where the density has fallen by this much, in logs.
_LARGEST_CHANGE = 3.0  # of the log density in one step
_LARGEST_SURPRISE = 0.01  # against a parabola through the last points, where the density is high
_SINGLE_STEPS = 20  # Small counts are summed exactly.
_MOST_TRIALS = 400
_MOST_FAILURES = 8
_NEGLIGIBLE = 10.0  # A walk that fails beyond this fall has lost nothing.
_QUADRATURE = np.polynomial.legendre.leggauss(8)
_MOST_SUMMED = 1e6  # counts. More are as good as continuous.


class Prediction(NamedTuple):
    """With the probabilities of values below, at and above the observed one."""

    mean: float
    sd: float
    below: float
    at: float
    above: float


_FAILED = Prediction(*[math.nan] * 5)


class Support(NamedTuple):
    """The values that an observation can take."""

    lower: float
    upper: float
    discrete: bool

    def check(self, observations: np.ndarray) -> None:
        inside = (self.lower < observations) & (observations < self.upper)
        if self.discrete:
            inside |= np.isin(observations, (self.lower, self.upper))
            inside &= np.isfinite(observations) & (observations == np.round(observations))
        for value in observations[~inside]:
            kind = "a whole number from" if self.discrete else "strictly between"
            joiner = "to" if self.discrete else "and"
            raise InputError(f"The observation {value} is not {kind} {self[0]} {joiner} {self[1]}.")


def by_curvature(objective: Objective, observed: float) -> tuple[float, float]:
    """The mode, and the deviation that the curvature there gives."""

    def direction(y: np.ndarray, slope: np.ndarray, step: float) -> tuple[np.ndarray, float]:
        curvature = (objective(y[0] + step)[1] - objective(y[0] - step)[1]) / (2 * step)
        if not curvature > 0:  # Far in a heavy tail, the slope still points the way.
            return -slope / abs(curvature), step
        return -slope / curvature, _DIFFERENCE / math.sqrt(curvature)

    def evaluate(y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        value, slope = objective(y[0])
        return np.asarray(value), np.array([slope])

    first = _FIRST_STEP * (abs(observed) or 1)
    best = newton(evaluate, direction, np.array([observed]), first)  # type: ignore[arg-type]
    return (float(best.point[0]), best.memory / _DIFFERENCE) if best.converged else _FAILED[:2]


def by_integration(objective: Objective, observed: float, support: Support) -> Prediction:
    """From a spline through the log density, whose knots are found by walking out both ways."""
    tabulate = _counts if support.discrete else _continuous
    found = tabulate(lambda y: objective(y)[0], observed, support)
    if found is None:
        return _FAILED
    values, costs = found
    shares = np.exp(costs.min() - costs)
    shares /= shares.sum()
    mean = shares @ values
    sides = (shares[np.sign(values - observed) == side].sum() for side in (-1, 0, 1))
    return Prediction(mean, math.sqrt(shares @ (values - mean) ** 2), *sides)


_Table = tuple[np.ndarray, np.ndarray] | None


def _counts(cost: Callable[[float], float], observed: float, support: Support) -> _Table:
    """Values and their costs. The lowest stands apart, since zeros are often inflated."""
    from scipy.interpolate import CubicSpline

    lowest = [support.lower] if math.isfinite(support.lower) else []
    limits = support.lower + 1, support.upper
    knots = _walk(cost, max(observed, limits[0]), limits, whole=True)
    if knots is None:
        return None
    (first, *_, last), weight = knots[0][[0, -1]], 1.0
    if last - first > _MOST_SUMMED:
        weight = math.ceil((last - first) / _MOST_SUMMED)
        first += (observed - first) % weight
    values = np.arange(first, last + 1, weight)
    costs = CubicSpline(*knots)(values) - math.log(weight) if last > first else knots[1]
    return np.append(lowest, values), np.append([cost(each) for each in lowest], costs)


def _continuous(cost: Callable[[float], float], observed: float, support: Support) -> _Table:
    """Nodes and their costs, on a scale on which the support has no ends."""
    from scipy.interpolate import CubicSpline

    scale = FreeScale(np.float64(support.lower), np.float64(support.upper))
    knots = _walk(
        lambda t: cost(float(scale.bound(t))) - float(scale.log_slope(t)),
        float(scale.free(observed)),
        (-math.inf, math.inf),
        whole=False,
    )
    if knots is None:
        return None
    halves = np.diff(knots[0])[:, None] / 2
    nodes = (knots[0][:-1, None] + halves * (1 + _QUADRATURE[0])).ravel()
    return scale.bound(nodes), CubicSpline(*knots)(nodes) - np.log(halves * _QUADRATURE[1]).ravel()


def _walk(
    cost: Callable[[float], float], start: float, limits: tuple[float, float], *, whole: bool
) -> _Table:
    """Knots in ascending order and their costs, or None if the density was lost on the way."""
    points = {start: cost(start)}
    for side, limit in zip((-1, 1), limits, strict=True):
        path, failures = [start], 0
        step = 1.0 if whole else _FIRST_STEP * (abs(start) or 1)
        for _ in range(_MOST_TRIALS):
            fall = points[path[-1]] - min(points[each] for each in path)
            if path[-1] == limit or not fall < _TAIL or failures > _MOST_FAILURES:
                break
            trial = float(np.clip(path[-1] + side * step, *limits))
            value = cost(trial)
            strain = _strain(path[-3:], points, trial, value, fall)
            shortest = whole and step == 1
            if math.isfinite(value) and (strain < 2 or shortest):
                path.append(trial)
                points[trial] = value
            elif shortest and value == math.inf:
                fall = math.inf
                break
            failures += not math.isfinite(value)
            step *= 1 / min(max(strain, 0.5), 4) if math.isfinite(value) else 0.25
            if whole:
                step = max(math.floor(step), 1) if len(path) > _SINGLE_STEPS else 1
        if not (path[-1] == limit or fall > _NEGLIGIBLE):
            return None
    knots = sorted(points)
    costs = np.array([points[each] for each in knots])
    return (np.array(knots), costs) if np.isfinite(costs).all() else None


def _strain(
    recent: list[float], points: dict[float, float], trial: float, value: float, fall: float
) -> float:
    """How many times too long a step was."""
    change = abs(value - points[recent[-1]]) / _LARGEST_CHANGE
    if len(recent) < 3:
        return change
    expected = sum(
        points[one] * math.prod((trial - x) / (one - x) for x in recent if x != one)
        for one in recent
    )
    return max(
        change, (abs(value - expected) / (_LARGEST_SURPRISE * math.exp(fall / 2))) ** (1 / 3)
    )
