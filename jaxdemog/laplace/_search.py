"""The outer search: a quasi-Newton method within bounds, with one verdict.

The verdict rests on the decrement g' B^-1 g, for gradient g and curvature B. It is the squared
distance to the optimum in standard errors, so it depends neither on the units of the
hyperparameters nor on a constant in the objective.
"""

import dataclasses
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ._collapse import softened_latents
from ._curvature import Secant, bounded_step, expected_curvature, positive_definite, updated
from ._marginal import Marginal, Point, difference_steps, natural_units
from ._newton import is_progress
from ._status import Status

_TOLERANCE = 1e-8
_MAX_BACKTRACKS = 8
_GRADIENT_GROWTH = 3.0
_NEARBY = 1.0


class Step(NamedTuple):
    """One line of a fit's history."""

    number: int
    evaluations: int
    objective: float
    max_gradient: float


class Bounds(NamedTuple):
    """Limits on the flat hyperparameters. Equal limits hold a hyperparameter fixed."""

    lower: np.ndarray
    upper: np.ndarray

    @property
    def movable(self) -> np.ndarray:
        return self.lower < self.upper

    def free(self, at: Point) -> np.ndarray:
        """Which hyperparameters are neither fixed nor pressed against a bound."""
        pressed_down = (at.theta <= self.lower) & (at.gradient > 0)
        pressed_up = (at.theta >= self.upper) & (at.gradient < 0)
        return self.movable & ~pressed_down & ~pressed_up

    def inward_steps(self, at: Point) -> np.ndarray:
        """Steps for finite differences that do not cross a bound."""
        steps = np.minimum(difference_steps(at), (self.upper - self.lower) / 2)
        return np.where(at.theta + steps > self.upper, -steps, steps)


class Outcome(NamedTuple):
    """Where the search ended and why. After a collapse, `soft_latents` names its direction."""

    point: Point
    status: Status
    history: tuple[Step, ...]
    soft_latents: tuple[str, ...] = ()


def search(
    marginal: Marginal,
    start: Point,
    bounds: Bounds,
    max_steps: int | None,
    on_step: Callable[[Step], None],
) -> Outcome:
    """Minimise the Laplace objective, or find a root of the linearised gradient.

    With `max_steps` None there is no search, and the outcome is the start.
    """
    return _Search(marginal, bounds, on_step, start).run(max_steps)


@dataclasses.dataclass
class _Search:
    marginal: Marginal
    bounds: Bounds
    on_step: Callable[[Step], None]
    point: Point
    evaluations: int = 1
    history: list[Step] = dataclasses.field(default_factory=list)
    secants: list[Secant] = dataclasses.field(default_factory=list)
    measured: np.ndarray | None = None
    reach: float = 1.0

    def run(self, max_steps: int | None) -> Outcome:
        self._record()
        if not self.point.valid:
            return self._end(self.point.status)
        if max_steps is None:
            return self._end(Status.NOT_OPTIMISED)
        calmest = self.point
        while True:
            curvature = self._curvature()
            decrement = -self.point.gradient @ self._step(curvature, np.inf)
            if decrement < _TOLERANCE:
                if self._curvature_is_current():
                    return self._end(Status.CONVERGED)
                self._forget()
                continue
            if self._steepness(self.point) < self._steepness(calmest):
                calmest = self.point
            steepening = self._steepness(self.point) > _GRADIENT_GROWTH * self._steepness(calmest)
            if steepening and (soft := self._softened(calmest)):
                return self._end(Status.COLLAPSED, soft)
            if len(self.history) > max_steps:
                return self._end(Status.MAX_STEPS)
            if self._advance(curvature):
                continue
            if soft := self._softened(calmest):
                return self._end(Status.COLLAPSED, soft)
            if not self.secants:
                return self._end(Status.STALLED)
            self._forget()

    @property
    def _log_precisions(self) -> bool:
        return self.marginal.compiled.problem.prior_normaliser is not None

    def _curvature(self) -> np.ndarray:
        """Over the movable hyperparameters: a fresh or measured matrix, corrected by the secants."""
        movable = self.bounds.movable
        units = natural_units(self.point)[movable]
        if self._log_precisions:
            expected = expected_curvature(self.point)[np.ix_(movable, movable)]
            return updated(positive_definite(expected, units), self.secants)
        if self.measured is None:
            steps = self.bounds.inward_steps(self.point)
            self.measured = positive_definite(
                self.marginal.hessian(self.point, movable, steps), units
            )
            self.evaluations += int(movable.sum())
        return updated(self.measured, self.secants)

    def _curvature_is_current(self) -> bool:
        return self._log_precisions or not self.secants

    def _forget(self) -> None:
        self.secants, self.measured = [], None

    def _step(self, curvature: np.ndarray, radius: np.ndarray | float) -> np.ndarray:
        at, movable = self.point, self.bounds.movable
        lower = np.maximum(self.bounds.lower - at.theta, -radius)[movable]
        upper = np.minimum(self.bounds.upper - at.theta, radius)[movable]
        step = np.zeros_like(at.theta)
        step[movable] = bounded_step(curvature, at.gradient[movable], lower, upper)
        return step

    def _advance(self, curvature: np.ndarray) -> bool:
        """Take one step, backing off where the inner solve fails or the objective rises."""
        origin = self.point
        step, radius = self._proposal(curvature)
        for _ in range(_MAX_BACKTRACKS):
            theta = np.clip(origin.theta + step, *self.bounds)
            trial = self.marginal.move(origin, theta)
            self.evaluations += 1
            if self._is_better(trial):
                self._accept(trial, radius)
                return True
            step = step * 0.3
        return False

    def _proposal(self, curvature: np.ndarray) -> tuple[np.ndarray, np.ndarray | float]:
        if not self._log_precisions:
            radius = self.reach * np.maximum(1, natural_units(self.point))
            return self._step(curvature, radius), radius
        # The objective is nearer to linear in a precision's exponential: Fellner and Schall's step.
        step = self._step(curvature, np.inf)
        bent = np.log1p(np.maximum(step, -0.9))
        return (bent if self.point.gradient @ bent < 0 else step), np.inf

    def _is_better(self, trial: Point) -> bool:
        if not trial.valid:
            return False
        step = trial.theta - self.point.theta
        old_slope, slope = self.point.gradient @ step, trial.gradient @ step
        if self.marginal.exact:
            return old_slope < 0 and is_progress(
                self.point.objective, old_slope, trial.objective, slope
            )
        # The linearised equation is not the gradient of anything, so only overshooting shows.
        return slope < -2 * old_slope

    def _accept(self, trial: Point, radius: np.ndarray | float) -> None:
        step, movable = trial.theta - self.point.theta, self.bounds.movable
        self.secants.append(Secant(step[movable], (trial.gradient - self.point.gradient)[movable]))
        if self._log_precisions and np.abs(step).max() > _NEARBY:
            self.secants.clear()
        if np.any(np.abs(step) >= 0.99 * radius):
            self.reach *= 2
        self.point = trial
        self._record()

    def _steepness(self, at: Point) -> float:
        return float(np.linalg.norm((at.gradient * self._units)[self.bounds.free(at)]))

    def _softened(self, before: Point) -> tuple[str, ...]:
        if not self.marginal.exact:
            return ()
        return softened_latents(self.marginal.compiled, before, self.point)

    def _record(self) -> None:
        at = self.point
        if not self.history:
            self._units = natural_units(at)
        steepest = np.abs(at.gradient[self.bounds.free(at)]).max(initial=0)
        self.history.append(
            Step(len(self.history), self.evaluations, at.objective, float(steepest))
        )
        self.on_step(self.history[-1])

    def _end(self, status: Status, soft_latents: tuple[str, ...] = ()) -> Outcome:
        return Outcome(self.point, status, tuple(self.history), soft_latents)
