"""The search for any hyperparameters: BFGS within bounds, confirmed by a check of the end."""

import numpy as np

from .._status import Status
from ..objective import DIFFERENCE_STEP, Point
from ._convergence import ConvergenceCheck, Diagnosis, is_real_fall, working_units
from ._curvature import Secant, positive_definite, updated
from ._loop import GRADIENT_GROWTH, TOLERANCE, AbstractSearch, Outcome

_CRAWL = 1e-6  # the least gain over `_CRAWL_STEPS` that counts as progress
_CRAWL_STEPS = 3
_AT_REACH = 0.99  # A step this near its limit was held by it.
_STIFFNESS = 1e4  # keeps a flat hyperparameter's share of the decrement far below the tolerance

# A step has run out on a plateau if it gained more than `_LARGE_GAIN`, but under `_PARABOLIC_GAIN`
# of its first slope (a parabola that levels out gains half), and ended with next to no slope.
_LARGE_GAIN = 1.0
_PARABOLIC_GAIN = 0.4
_LEVEL_SLOPE = 1e-2
# It is then shortened, for as long as nearly all of the gain is kept.
_RETREAT = 0.6
_MOST_RETREATS = 6
_KEPT_GAIN = 0.999

# In the search along a step for the cliff of a collapse.
_BISECTIONS = 6
_MOST_DOUBLINGS = 20


class QuasiNewtonSearch(AbstractSearch):
    """Every length is in working units, so the path does not depend on the user's.

    Attributes:
        curvature: What the search believes, over the movable hyperparameters.
        reach: The longest step to try.
    """

    curvature: np.ndarray
    reach: float

    def _begin(self) -> None:
        at, movable = self.point, self.bounds.movable
        units = working_units(at)
        steps = self.bounds.inward(at, DIFFERENCE_STEP * units)
        measured = self.marginal.hessian(at, movable, steps)
        self.evaluations += int(movable.sum())
        self.curvature = positive_definite(measured, units[movable])
        # As far as a step would go that took the latents as known.
        self.reach = np.abs(at.gradient * units)[movable].max(initial=1)
        self.calmest, self._checked_at = at, len(self.history)

    def _has_stopped(self, out_of_steps: bool) -> bool:
        return self._is_near_optimum(self.curvature) or self._is_crawling()

    def _judge(self, out_of_steps: bool) -> Outcome | None:
        """The verdict from a diagnosis, or None after a step that the diagnosis has shown."""
        diagnosis = self._diagnose()
        if self._is_confirmed(diagnosis):
            return self._end(Status.CONVERGED, diagnosis=diagnosis)
        if out_of_steps:
            return self._end(Status.MAX_STEPS)
        if diagnosis.lower is not None:
            self._arrive(diagnosis.lower)
            self._begin()
        elif self._is_near_optimum(self.curvature) or not self._advance():
            soft = self._softened()
            return self._end(Status.COLLAPSED if soft else Status.STALLED, soft)
        return None

    def _diagnose(self) -> Diagnosis:
        """Measure the curvature, and believe it. Flat hyperparameters are then held still."""
        at, movable, free = self.point, self.bounds.movable, self.bounds.free(self.point)
        units = working_units(at)
        believed = np.diag(units**-2)
        believed[movable, movable] = np.diagonal(self.curvature)
        check = ConvergenceCheck(self.marginal, at, self.bounds)
        diagnosis = check.diagnose(np.maximum(units, np.diagonal(believed) ** -0.5))
        self.evaluations += check.evaluations

        still = np.maximum(units**-2, _STIFFNESS * at.gradient**2 / TOLERANCE)
        others = np.where(free, still, np.diagonal(believed))
        measured = np.diagonal(diagnosis.curvature) > 0
        believed = diagnosis.curvature + np.diag(np.where(measured, 0, others))
        self.curvature, self._checked_at = believed[np.ix_(movable, movable)], len(self.history)
        return diagnosis

    def _is_confirmed(self, diagnosis: Diagnosis) -> bool:
        return diagnosis.lower is None and diagnosis.level and self._is_near_optimum(self.curvature)

    def _is_crawling(self) -> bool:
        """Whether recent steps gained next to nothing, as they do on the way to a limit."""
        recent = self.history[self._checked_at - 1 :][-_CRAWL_STEPS - 1 :]
        gain = recent[0].objective - recent[-1].objective
        return self.marginal.exact and len(recent) > _CRAWL_STEPS and gain < _CRAWL

    def _advance(self) -> bool:
        radius = self.reach * working_units(self.point)
        trial = self._backtrack(self._step(self.curvature, radius))
        if trial is None:
            return False
        trial = self._start_of_plateau(trial)
        if np.any(np.abs(trial.theta - self.point.theta) >= _AT_REACH * radius):
            self.reach *= 2
        self._learn(trial)
        return True

    def _is_better(self, trial: Point) -> bool:
        """A fall that the slopes at its two ends do not account for must first prove real."""
        if not super()._is_better(trial):
            return False
        origin = self.point
        gain, step = origin.objective - trial.objective, trial.theta - origin.theta
        least, most = sorted([-origin.gradient @ step, -trial.gradient @ step])
        if not self.marginal.exact or gain < _CRAWL or least <= gain <= most:
            return True
        return is_real_fall(origin, trial, self._evaluate)

    def _start_of_plateau(self, trial: Point) -> Point:
        """A nearer point as good, if the step ran far out on a level, where rounding takes over."""
        origin = self.point
        step, gain = trial.theta - origin.theta, origin.objective - trial.objective
        slope, last_slope = origin.gradient @ step, trial.gradient @ step
        level = abs(last_slope) < -_LEVEL_SLOPE * slope
        overshot = level and _LARGE_GAIN < gain < -_PARABOLIC_GAIN * slope
        if not (overshot and self.marginal.exact):
            return trial
        for _ in range(_MOST_RETREATS):
            step = _RETREAT * step
            nearer = self._evaluate(origin.theta + step)
            if not origin.objective - nearer.objective > _KEPT_GAIN * gain:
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
        step = self.point.theta - origin.theta
        steepening = self.point.gradient @ step < origin.gradient @ step
        if not steepening or not (soft := self._softened()):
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
