"""The search for any hyperparameters: BFGS within bounds, confirmed by a survey of the end."""

import numpy as np

from .._status import Status
from ..objective import Point
from ._convergence import Survey, Surveyor, working_units
from ._curvature import Secant, positive_definite, updated
from ._loop import GRADIENT_GROWTH, TOLERANCE, AbstractSearch, Outcome

_CRAWL = 1e-6
_CRAWL_STEPS = 3
_BISECTIONS = 6
_MOST_DOUBLINGS = 20


class QuasiNewtonSearch(AbstractSearch):
    """Every length is in working units, so the course does not depend on the user's.

    Attributes:
        curvature: What the search believes, over the movable hyperparameters.
        reach: The longest step to try.
        calmest: The point of least gradient, against which a collapse shows.
    """

    curvature: np.ndarray
    reach: float
    calmest: Point

    def _search(self, max_steps: int) -> Outcome:
        self._restart()
        while True:
            stopped = self._is_near_optimum(self.curvature) or self._is_crawling()
            if not stopped and len(self.history) > max_steps:
                return self._end(Status.MAX_STEPS)
            origin = self.point
            if (stopped or not self._advance()) and (verdict := self._judge(max_steps)):
                return verdict
            if soft := self._collapse(origin):
                return self._end(Status.COLLAPSED, soft)

    def _judge(self, max_steps: int) -> Outcome | None:
        """The verdict from a survey, or None after a step that the survey has shown."""
        survey = self._survey()
        if self._is_confirmed(survey):
            return self._end(Status.CONVERGED, survey=survey)
        if len(self.history) > max_steps:
            return self._end(Status.MAX_STEPS)
        if survey.lower is not None:
            self._arrive(survey.lower)
            self._restart()
        elif self._is_near_optimum(self.curvature) or not self._advance():
            soft = self._softened(self.calmest)
            return self._end(Status.COLLAPSED if soft else Status.STALLED, soft)
        return None

    def _restart(self) -> None:
        at, movable = self.point, self.bounds.movable
        units = working_units(at)
        measured = self.marginal.hessian(at, movable, self.bounds.inward(at, 1e-4 * units))
        self.evaluations += int(movable.sum())
        self.curvature = positive_definite(measured, units[movable])
        # As far as a step would go that took the latents as known.
        self.reach = np.abs(at.gradient * units)[movable].max(initial=1)
        self.calmest, self._surveyed_at = at, len(self.history)

    def _survey(self) -> Survey:
        """Measure the curvature, and believe it. Flat hyperparameters are then held still."""
        at, movable, free = self.point, self.bounds.movable, self.bounds.free(self.point)
        units = working_units(at)
        believed = np.diag(units**-2)
        believed[movable, movable] = np.diagonal(self.curvature)
        surveyor = Surveyor(self.marginal, at, self.bounds)
        survey = surveyor.survey(np.maximum(units, np.diagonal(believed) ** -0.5))
        self.evaluations += surveyor.evaluations

        still = np.maximum(units**-2, 1e4 * at.gradient**2 / TOLERANCE)
        others = np.where(free, still, np.diagonal(believed))
        measured = np.diagonal(survey.curvature) > 0
        believed = survey.curvature + np.diag(np.where(measured, 0, others))
        self.curvature, self._surveyed_at = believed[np.ix_(movable, movable)], len(self.history)
        return survey

    def _is_confirmed(self, survey: Survey) -> bool:
        return survey.lower is None and survey.level and self._is_near_optimum(self.curvature)

    def _is_crawling(self) -> bool:
        """Whether recent steps gained next to nothing, as they do on the way to a limit."""
        recent = self.history[self._surveyed_at - 1 :][-_CRAWL_STEPS - 1 :]
        gain = recent[0].objective - recent[-1].objective
        return self.marginal.exact and len(recent) > _CRAWL_STEPS and gain < _CRAWL

    def _advance(self) -> bool:
        radius = self.reach * working_units(self.point)
        trial = self._backtrack(self._step(self.curvature, radius))
        if trial is None:
            return False
        trial = self._start_of_plateau(trial)
        if np.any(np.abs(trial.theta - self.point.theta) >= 0.99 * radius):
            self.reach *= 2
        self._learn(trial)
        return True

    def _start_of_plateau(self, trial: Point) -> Point:
        """A nearer point as good, if the step ran far out on a level, where rounding takes over."""
        origin = self.point
        step, gain = trial.theta - origin.theta, origin.objective - trial.objective
        slope, last_slope = origin.gradient @ step, trial.gradient @ step
        # A parabola that levels out gains half of its first slope.
        overshot = 1 < gain < -0.4 * slope and abs(last_slope) < -1e-2 * slope
        if not (overshot and self.marginal.exact):
            return trial
        for _ in range(_BISECTIONS):
            step = 0.6 * step
            nearer = self._evaluate(origin.theta + step)
            if not origin.objective - nearer.objective > 0.999 * gain:
                break
            trial = nearer
        return trial

    def _learn(self, trial: Point) -> None:
        movable = self.bounds.movable
        step, change = trial.theta - self.point.theta, trial.gradient - self.point.gradient
        curvature = updated(self.curvature, [Secant(step[movable], change[movable])])
        # Many damped updates can leave a matrix that rounding makes singular.
        self.curvature = positive_definite(curvature, np.abs(np.diagonal(curvature)) ** -0.5)
        self._arrive(trial)

    def _collapse(self, origin: Point) -> tuple[str, ...]:
        """The soft latents, if the step from `origin` leads into a collapse."""
        self.calmest = min(self.calmest, self.point, key=self._steepness)
        if self._steepness(self.point) <= GRADIENT_GROWTH * self._steepness(self.calmest):
            return ()
        step = self.point.theta - origin.theta
        steepening = self.point.gradient @ step < origin.gradient @ step
        if not steepening or not (soft := self._softened(self.calmest)):
            return ()
        if self._ends_in_a_cliff(step):
            return soft
        self.calmest = self.point
        return ()

    def _ends_in_a_cliff(self, step: np.ndarray) -> bool:
        """Whether the slope along `step` grows until the mode is lost.

        Leaving a plateau also steepens the objective and softens the latents, but that slope
        flattens again.
        """
        last, near, far = self.point, 0.0, np.inf
        first_slope, bisections = last.gradient @ step, 0
        while bisections < _BISECTIONS and near < 2**_MOST_DOUBLINGS:
            length = min(2 * near + 1, (near + far) / 2)
            bisections += far < np.inf
            trial = self._evaluate(self.point.theta + length * step)
            if not trial.objective < last.objective:
                far = length
            elif abs(trial.gradient @ step) < abs(last.gradient @ step):
                return False
            elif trial.gradient @ step > 0:
                far = length
            else:
                last, near = trial, length
        return last.gradient @ step < GRADIENT_GROWTH * first_slope
