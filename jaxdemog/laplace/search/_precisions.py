"""The search for log precisions, which knows its scale and so measures no curvature."""

import numpy as np

from .._status import Status
from ..objective import Point, natural_units
from ._curvature import Secant, expected_curvature, positive_definite, updated
from ._loop import AbstractSearch, Outcome

_NEARBY = 1.0  # Secants are forgotten after a longer step, since the curvature has changed.
_MOST_SHRINKING = 0.9  # of a precision, in one step


class PrecisionSearch(AbstractSearch):
    """Steps by the average information, corrected by the secants of recent steps."""

    secants: list[Secant]

    def _begin(self) -> None:
        self.secants = []

    def _has_stopped(self, out_of_steps: bool = False) -> bool:
        return self._is_near_optimum(self._curvature())

    def _judge(self, out_of_steps: bool) -> Outcome | None:
        if self._has_stopped():
            return self._end(Status.CONVERGED)
        if soft := self._softened():
            return self._end(Status.COLLAPSED, soft)
        if not self.secants:
            return self._end(Status.STALLED)
        self.secants.clear()
        return None

    def _collapse(self, origin: Point) -> tuple[str, ...]:
        return () if self._has_stopped() else self._softened()

    def _curvature(self) -> np.ndarray:
        movable = self.bounds.movable
        expected = expected_curvature(self.point)[np.ix_(movable, movable)]
        units = natural_units(self.point)[movable]
        return updated(positive_definite(expected, units), self.secants)

    def _advance(self) -> bool:
        trial = self._backtrack(self._proposal())
        if trial is None:
            return False
        step, movable = trial.theta - self.point.theta, self.bounds.movable
        self.secants.append(Secant(step[movable], (trial.gradient - self.point.gradient)[movable]))
        if np.abs(step).max() > _NEARBY:
            self.secants.clear()
        self._arrive(trial)
        return True

    def _proposal(self) -> np.ndarray:
        # The objective is nearer to linear in a precision's exponential: Fellner and Schall's step.
        step = self._step(self._curvature())
        bent = np.log1p(np.maximum(step, -_MOST_SHRINKING))
        return bent if self.point.gradient @ bent < 0 else step
