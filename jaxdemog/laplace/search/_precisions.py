"""The search for log precisions, which knows its scale and so measures no curvature."""

import numpy as np

from .._status import Status
from ..objective import natural_units
from ._curvature import Secant, expected_curvature, positive_definite, updated
from ._loop import GRADIENT_GROWTH, AbstractSearch, Outcome

_NEARBY = 1.0


class PrecisionSearch(AbstractSearch):
    """Steps by the average information, corrected by the secants of recent steps."""

    secants: list[Secant]

    def _search(self, max_steps: int) -> Outcome:
        self.secants, calmest = [], self.point
        while True:
            curvature = self._curvature()
            if self._is_near_optimum(curvature):
                return self._end(Status.CONVERGED)
            calmest = min(calmest, self.point, key=self._steepness)
            steepening = self._steepness(self.point) > GRADIENT_GROWTH * self._steepness(calmest)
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
            self.secants.clear()

    def _curvature(self) -> np.ndarray:
        movable = self.bounds.movable
        expected = expected_curvature(self.point)[np.ix_(movable, movable)]
        units = natural_units(self.point)[movable]
        return updated(positive_definite(expected, units), self.secants)

    def _advance(self, curvature: np.ndarray) -> bool:
        trial = self._backtrack(self._proposal(curvature))
        if trial is None:
            return False
        step, movable = trial.theta - self.point.theta, self.bounds.movable
        self.secants.append(Secant(step[movable], (trial.gradient - self.point.gradient)[movable]))
        if np.abs(step).max() > _NEARBY:
            self.secants.clear()
        self._arrive(trial)
        return True

    def _proposal(self, curvature: np.ndarray) -> np.ndarray:
        # The objective is nearer to linear in a precision's exponential: Fellner and Schall's step.
        step = self._step(curvature)
        bent = np.log1p(np.maximum(step, -0.9))
        return bent if self.point.gradient @ bent < 0 else step
