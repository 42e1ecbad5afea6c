"""Iterated linearisation: theta for the linearised model, then a step of u, until both rest.

It is a search for a fixed point, where the other searches minimise one objective. It has converged
when, for the linearisation at u itself, both the step of theta and that of u are negligible. Each
is measured as a squared length in standard errors, and so has no units.
"""

import dataclasses
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular

from .._status import Status
from ..search import Secant, Step, updated
from ._marginal import Marginal, Point, Structure
from ._predictor import Linearisation

MAX_STEPS = 200
_TOLERANCE = 1e-8
# Theta is found only this much more closely than u last moved, as u will move it again.
_CLOSER_THAN_U = 1e-4
_LOOSEST = 0.1
# Within a standard error of the optimum, secant updates are better than the information.
_NEAR = 1.0
_LONGEST_STEP = 1.5  # In a log standard deviation.
_STEPS_IN_A_ROUND = 30
_HALVINGS = 12
_LEAST_SHARE = 0.05
# So many rounds that do not cut the distance to this share, while theta jumps so far, are a cycle.
_CYCLE, _PROGRESS, _LEAST_JUMP = 10, 0.25, 0.3
_SUFFICIENT_FALL = 0.1
_ROUNDING = 1e-9  # Of an objective, relative to the number of rows.


class Outcome(NamedTuple):
    """`point` is None if there is no linearised model to end at."""

    status: Status
    marginal: Marginal | None
    point: Point | None
    history: tuple[Step, ...]


class Iteration:
    def __init__(
        self,
        structure: Structure,
        linearise: Callable[[np.ndarray], Linearisation],
        on_step: Callable[[Step], None],
    ) -> None:
        self.structure, self.linearise, self.on_step = structure, linearise, on_step
        self.history: list[Step] = []
        self.evaluations = 0
        self._curvature: np.ndarray | None = None
        self._rounding = _ROUNDING * structure.seen.sum()

    def run(self, u: np.ndarray, theta: np.ndarray, *, optimise: bool, max_steps: int) -> Outcome:
        at, distance, relaxation = self.linearise(u), np.inf, _Relaxation()
        rounds: list[tuple[float, np.ndarray]] = []
        while True:
            marginal = Marginal(self.structure, at) if at.is_finite else None
            point = self._evaluate(marginal, theta) if marginal else None
            if marginal is None or point is None:
                return self._fail(Status.NOT_FINITE)
            self._record(point)
            at_rest = not optimise or self._newton_step(marginal, point)[1] < _TOLERANCE
            out_of_steps = len(self.history) > max_steps
            if not (at_rest or out_of_steps):
                tolerance = np.clip(_CLOSER_THAN_U * distance, _TOLERANCE / 100, _LOOSEST)
                point = self._search(marginal, point, tolerance)

            factor = self.structure.factor(point.theta)
            if factor is None:
                return self._fail(Status.NOT_FINITE)
            joint = _Joint(self.structure, factor, self.structure.latent_sds(point.theta))
            step = marginal.mode(point) - at.u
            distance = joint.squared_length(at, step)
            status = None
            if at_rest and distance < _TOLERANCE:
                status = Status.CONVERGED if optimise else Status.NOT_OPTIMISED
            elif out_of_steps:
                status = Status.MAX_STEPS
            elif distance < _TOLERANCE and np.array_equal(point.theta, theta):
                status = Status.STALLED
            if status is not None:
                return Outcome(status, marginal, point, tuple(self.history))
            share = relaxation.share(step, joint.sds)
            theta, moved = point.theta, self._move(joint, at, share * step, share * distance)
            if moved is None:
                return self._fail(Status.INNER_NOT_CONVERGED)
            at = moved
            rounds.append((distance, theta))
            if (held := self._hold_what_cycles(rounds)) is not None:
                theta, rounds, relaxation = held, [], _Relaxation()

    def _hold_what_cycles(self, rounds: list[tuple[float, np.ndarray]]) -> np.ndarray | None:
        """Theta with one more entry fixed, if the last rounds came no closer than those before.

        An entry can have two modes, each of which moves u to where the other is the better. There
        is then no fixed point, so the entry that moves most is held at its mean.
        """
        earlier, latest = rounds[-2 * _CYCLE : -_CYCLE], rounds[-_CYCLE:]
        if len(earlier) < _CYCLE:
            return None
        if min(each for each, _ in latest) < _PROGRESS * min(each for each, _ in earlier):
            return None
        thetas = np.array([theta for _, theta in latest])
        if (ranges := np.ptp(thetas, axis=0)).max() < _LEAST_JUMP:
            return None
        held = np.arange(len(ranges)) == ranges.argmax()
        spread = np.where(held, 0, self.structure.spread)
        self.structure, self._curvature = dataclasses.replace(self.structure, spread=spread), None
        return np.where(held, thetas.mean(axis=0), thetas[-1])

    def _evaluate(self, marginal: Marginal, theta: np.ndarray) -> Point | None:
        self.evaluations += 1
        return marginal.evaluate(theta)

    def _newton_step(self, marginal: Marginal, point: Point) -> tuple[np.ndarray, float]:
        """The step of the free parts, and its squared length in standard errors."""
        gradient = point.gradient[self.structure.free]
        curvature = marginal.information(point) if self._curvature is None else self._curvature
        step = -np.linalg.lstsq(curvature, gradient)[0]
        decrement = float(-gradient @ step)
        self._curvature = curvature if decrement < _NEAR else None
        return step, decrement

    def _search(self, marginal: Marginal, point: Point, tolerance: float) -> Point:
        """At least one step, unless none lowers the objective."""
        free = self.structure.free
        for number in range(_STEPS_IN_A_ROUND):
            step, decrement = self._newton_step(marginal, point)
            if number and decrement < tolerance:
                break
            step *= min(1, _LONGEST_STEP / np.abs(step).max())
            trial = self._backtrack(marginal, point, step)
            if trial is None:
                self._curvature = None
                break
            if self._curvature is not None:
                moved, change = trial.theta - point.theta, trial.gradient - point.gradient
                self._curvature = updated(self._curvature, [Secant(moved[free], change[free])])
            point = trial
        return point

    def _backtrack(self, marginal: Marginal, point: Point, step: np.ndarray) -> Point | None:
        free = self.structure.free
        for length in 0.5 ** np.arange(_HALVINGS):
            theta = point.theta.copy()
            theta[free] += length * step
            trial = self._evaluate(marginal, theta)
            fall = -_SUFFICIENT_FALL * length * (point.gradient[free] @ step)
            if trial is not None and trial.objective <= point.objective - fall + self._rounding:
                return trial
        return None

    def _move(
        self, joint: "_Joint", at: Linearisation, step: np.ndarray, distance: float
    ) -> Linearisation | None:
        """A line search on the joint density, whose slope along the step is -`distance`."""
        before = joint.value(at)
        for length in 0.5 ** np.arange(_HALVINGS):
            trial = self.linearise(at.u + length * step)
            fall = _SUFFICIENT_FALL * length * distance
            if trial.is_finite and joint.value(trial) <= before - fall + self._rounding:
                return trial
        return None

    def _record(self, point: Point) -> None:
        steepest = float(np.abs(point.gradient[self.structure.free]).max(initial=0))
        self.history.append(Step(len(self.history), self.evaluations, point.objective, steepest))
        self.on_step(self.history[-1])

    def _fail(self, status: Status) -> Outcome:
        self.history.append(Step(len(self.history), self.evaluations, np.nan, np.nan))
        return Outcome(status, None, None, tuple(self.history))


class _Relaxation:
    """Aitken's rule for the share of each step to take.

    A step of u changes the Jacobian and so theta, which can draw u back further than it came.
    """

    def __init__(self) -> None:
        self._share, self._last = 1.0, np.empty(0)

    def share(self, step: np.ndarray, sds: np.ndarray) -> float:
        if len(self._last):
            before, change = self._last / sds, (step - self._last) / sds
            ideal = -self._share * (before @ change) / max(change @ change, np.finfo(float).tiny)
            self._share = float(np.clip(ideal, _LEAST_SHARE, 1)) if ideal > 0 else 1.0
        self._last = step
        return self._share


class _Joint(NamedTuple):
    """Minus the log joint density at one theta, as a function of u and up to a constant."""

    structure: Structure
    error_factor: np.ndarray
    sds: np.ndarray

    def value(self, at: Linearisation) -> float:
        return self._squares(self.structure.observed[self.structure.seen] - at.values, at.u) / 2

    def squared_length(self, at: Linearisation, step: np.ndarray) -> float:
        return self._squares(at.jacobian @ step, step)

    def _squares(self, errors: np.ndarray, u: np.ndarray) -> float:
        whitened = solve_triangular(self.error_factor, errors, lower=True, check_finite=False)
        with np.errstate(over="ignore"):
            return float(whitened @ whitened + ((u / self.sds) ** 2).sum())
