"""The loop of every outer search, with its history, its bounded step and its test of progress.

A verdict rests on the decrement g' B^-1 g, for gradient g and curvature B. It is the squared
distance to the optimum in standard errors, so it depends neither on the units of the
hyperparameters nor on a constant in the objective.
"""

import abc
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._status import Status
from ..objective import Marginal, Point, is_progress, natural_units
from ._collapse import softened_latents
from ._constraints import Bounds
from ._convergence import Diagnosis
from ._curvature import bounded_step

TOLERANCE = 1e-8
GRADIENT_GROWTH = 3.0  # A search that descends into a collapse sees its gradient grow this much.
MAX_BACKTRACKS = 8
BACKTRACK = 0.3
_OVERSHOOT = 2.0  # times the first slope, with the other sign


class Step(NamedTuple):
    """One line of a fit's history."""

    number: int
    evaluations: int
    objective: float
    max_gradient: float


class Outcome(NamedTuple):
    """Where the search ended and why.

    Attributes:
        soft_latents: After a collapse, the latents along its direction.
        diagnosis: The curvature at the end, if the search measured it.
    """

    point: Point
    status: Status
    history: tuple[Step, ...]
    soft_latents: tuple[str, ...] = ()
    diagnosis: Diagnosis | None = None


class AbstractSearch(abc.ABC):
    """Minimises the Laplace objective, or finds a root of the linearised gradient.

    Attributes:
        calmest: The point of least gradient, against which a collapse shows.
    """

    def __init__(
        self, marginal: Marginal, start: Point, bounds: Bounds, on_step: Callable[[Step], None]
    ) -> None:
        self.marginal, self.point, self.bounds, self.on_step = marginal, start, bounds, on_step
        self.history: list[Step] = []
        self.evaluations, self.calmest = 1, start
        self._first_units = natural_units(start)

    def run(self, max_steps: int | None) -> Outcome:
        """With `max_steps` None there is no search, and the outcome is the start."""
        self._arrive(self.point)
        if not self.point.valid:
            return self._end(self.point.status)
        if max_steps is None:
            return self._end(Status.NOT_OPTIMISED)
        self._begin()
        while True:
            origin, out_of_steps = self.point, len(self.history) > max_steps
            stopped = self._has_stopped(out_of_steps)
            if out_of_steps and not stopped:
                return self._end(Status.MAX_STEPS)
            if (stopped or not self._advance()) and (verdict := self._judge(out_of_steps)):
                return verdict
            self.calmest = min(self.calmest, self.point, key=self._steepness)
            steeper = self._steepness(self.point) > GRADIENT_GROWTH * self._steepness(self.calmest)
            if steeper and (soft := self._collapse(origin)):
                return self._end(Status.COLLAPSED, soft)

    @abc.abstractmethod
    def _begin(self) -> None:
        """Form a first belief about the curvature."""

    @abc.abstractmethod
    def _has_stopped(self, out_of_steps: bool) -> bool:
        """Whether it is time for a verdict."""

    @abc.abstractmethod
    def _advance(self) -> bool:
        """Take a step, or return false if none helps."""

    @abc.abstractmethod
    def _judge(self, out_of_steps: bool) -> Outcome | None:
        """The verdict, or None to go on."""

    @abc.abstractmethod
    def _collapse(self, origin: Point) -> tuple[str, ...]:
        """The soft latents, if the step from `origin` steepened the objective by a collapse."""

    def _evaluate(self, theta: np.ndarray) -> Point:
        self.evaluations += 1
        return self.marginal.move(self.point, np.clip(theta, *self.bounds))

    def _step(self, curvature: np.ndarray, radius: np.ndarray | float = np.inf) -> np.ndarray:
        """The best step within the bounds, for a curvature over the movable hyperparameters."""
        at, movable = self.point, self.bounds.movable
        lower = np.maximum(self.bounds.lower - at.theta, -radius)[movable]
        upper = np.minimum(self.bounds.upper - at.theta, radius)[movable]
        step = np.zeros_like(at.theta)
        step[movable] = bounded_step(curvature, at.gradient[movable], lower, upper)
        return step

    def _is_near_optimum(self, curvature: np.ndarray) -> bool:
        return -self.point.gradient @ self._step(curvature) < TOLERANCE

    def _backtrack(self, step: np.ndarray) -> Point | None:
        """A better point, backing off where the inner solve fails or the objective rises."""
        for _ in range(MAX_BACKTRACKS):
            trial = self._evaluate(self.point.theta + step)
            if self._is_better(trial):
                return trial
            step = step * BACKTRACK
        return None

    def _is_better(self, trial: Point) -> bool:
        if not trial.valid:
            return False
        step = trial.theta - self.point.theta
        old_slope, slope = self.point.gradient @ step, trial.gradient @ step
        if self.marginal.exact:
            progress = is_progress(self.point.objective, old_slope, trial.objective, slope)
            return bool(old_slope < 0 and progress)
        # The linearised equation is not the gradient of anything, so only overshooting shows.
        return slope < -_OVERSHOOT * old_slope

    def _steepness(self, at: Point) -> float:
        return float(np.linalg.norm((at.gradient * self._first_units)[self.bounds.free(at)]))

    def _softened(self) -> tuple[str, ...]:
        if not self.marginal.exact:
            return ()
        return softened_latents(self.marginal.compiled, self.calmest, self.point)

    def _arrive(self, at: Point) -> None:
        self.point = at
        steepest = np.abs(at.gradient[self.bounds.free(at)]).max(initial=0)
        self.history.append(
            Step(len(self.history), self.evaluations, at.objective, float(steepest))
        )
        self.on_step(self.history[-1])

    def _end(
        self, status: Status, soft_latents: tuple[str, ...] = (), diagnosis: Diagnosis | None = None
    ) -> Outcome:
        return Outcome(self.point, status, tuple(self.history), soft_latents, diagnosis)
