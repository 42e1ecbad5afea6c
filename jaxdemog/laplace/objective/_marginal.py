"""The Laplace objective and its gradient at one point after another, from Python.

    L = f + (1/2) log det H - (n/2) log 2 pi
    dL/dtheta = df/dtheta + w_theta + w_u' du/dtheta

where w is the derivative of (1/2) log det H. The linearised objective has the Gauss-Newton Hessian
for H, and its "gradient" leaves out the last term.
"""

import dataclasses
import functools

import numpy as np

from .._status import Status
from ..execution import Compiled
from ..problem import Expansion, Sensitivity
from ._mode import find_mode
from ._patterns import check_pattern
from ._traced import laplace_value

DIFFERENCE_STEP = 1e-4  # in standard errors: far above the gradient's rounding error


@dataclasses.dataclass(frozen=True)
class Point:
    """One evaluation. If the inner solve failed, the objective and gradient are NaN."""

    theta: np.ndarray
    u: np.ndarray
    objective: float
    gradient: np.ndarray
    status: Status
    expansion: Expansion
    _sensitivity: Sensitivity | Compiled  # Most points never need it, so it may be left to find.

    @functools.cached_property
    def sensitivity(self) -> Sensitivity:
        if isinstance(self._sensitivity, Sensitivity):
            return self._sensitivity
        return self._sensitivity.sensitivity(self.u, self.theta, self.expansion.factor)

    @property
    def valid(self) -> bool:
        return self.status is Status.CONVERGED


@dataclasses.dataclass(frozen=True)
class Marginal:
    """The objective of one problem: the Laplace one if `exact`, otherwise the linearised one."""

    compiled: Compiled
    exact: bool = True

    def start(self, theta: np.ndarray, u: np.ndarray) -> Point:
        """Evaluate at `theta`, looking for the mode from `u`."""
        return self._evaluate(theta, u, None)

    def move(self, origin: Point, theta: np.ndarray) -> Point:
        """Evaluate at `theta`, from the mode that `origin` predicts there if that is any better."""
        predicted = origin.u + origin.sensitivity.mode_jacobian @ (theta - origin.theta)
        stayed, moved = (
            self.compiled.value_and_gradient(u, theta)[0] for u in (origin.u, predicted)
        )
        return self._evaluate(theta, predicted if moved < stayed else origin.u, origin.expansion)

    def hessian(self, at: Point, free: np.ndarray, steps: np.ndarray) -> np.ndarray:
        """The symmetrised Jacobian of the gradient, by forward differences: one evaluation a row.

        Args:
            at: A valid point.
            free: Which hyperparameters to differentiate. The result is over those alone.
            steps: Signed steps.
        """

        def row(index: int) -> np.ndarray:
            theta = at.theta.copy()
            theta[index] += steps[index]
            return (self._gradient_beside(at, theta) - at.gradient)[free] / steps[index]

        indices = np.flatnonzero(free).tolist()
        rows = np.reshape(self.compiled.map(row, indices), (len(indices), len(indices)))
        return (rows + rows.T) / 2

    def _gradient_beside(self, at: Point, theta: np.ndarray) -> np.ndarray:
        """The predicted mode is right to first order, which is all that a difference needs."""
        if not self.exact:  # The Gauss-Newton matrix does not predict the mode.
            return self.move(at, theta).gradient
        u = at.u + at.sensitivity.mode_jacobian @ (theta - at.theta)
        expansion = self.compiled.expand(u, theta, np.array(True), np.array(True))
        return self.compiled.total_gradient(u, theta, expansion, True)[0]

    def _evaluate(self, theta: np.ndarray, u: np.ndarray, nearby: Expansion | None) -> Point:
        mode = find_mode(self.compiled, u, theta, nearby, exact=self.exact)
        u, expansion = np.asarray(mode.descent.point), mode.expansion
        covered = expansion.factor.covered is None or bool(expansion.factor.covered)
        if mode.stationary and not covered:
            check_pattern(self.compiled.problem, u, theta)
        gradient, sensitivity = self.compiled.total_gradient(u, theta, expansion, self.exact)
        log_determinant = float(expansion.factor.log_determinant)
        objective = laplace_value(float(mode.descent.value), log_determinant, len(u))
        status = mode.status
        if mode.found and not (covered and np.isfinite([objective, *gradient]).all()):
            status = Status.NOT_FINITE
        if status is not Status.CONVERGED:
            objective, gradient = np.nan, np.full_like(theta, np.nan)
        return Point(theta, u, objective, gradient, status, expansion, sensitivity or self.compiled)


def natural_units(at: Point) -> np.ndarray:
    """Roughly each hyperparameter's standard error, were the latents known."""
    curvature = np.maximum(
        np.abs(np.diagonal(at.sensitivity.curvature)), np.diagonal(at.sensitivity.absorbed)
    )
    return 1 / np.sqrt(np.where(curvature > 0, curvature, 1))


def difference_steps(at: Point) -> np.ndarray:
    """Steps for finite differences that follow the units of the hyperparameters."""
    return DIFFERENCE_STEP * np.minimum(natural_units(at), 1 + np.abs(at.theta))
