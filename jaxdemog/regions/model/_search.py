"""The search for the standard deviations that regions share, and for each region's own factor.

The curvature is an arrow: each factor meets only the shared values. So a Newton step eliminates
the factors first, and costs as little as the likelihood. The average information stands in for the
Hessian, and secants correct it.
"""

import dataclasses
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ...laplace import Status, Step
from ._marginal import Marginal, Observed, Terms
from ._parts import Part

FACTOR_SPREAD = 0.35
"""The standard deviation of the log of a region's factor."""
SIZE_EFFECT = (0.1, 0.2)
"""The prior mean and sd of how that log rises as the log of a region's size falls."""

MAX_STEPS = 80
# The squared distance to the optimum, in standard errors.
_TOLERANCE = 1e-4
_LONGEST_STEP = 1.0
_MOST_HALVINGS = 12
_SECANTS_KEPT = 8


class Scales(NamedTuple):
    """The hyperparameters, or a slope or a step in them.

    Attributes:
        shared: The log of each part's standard deviation, and then the effect of size.
        factors: The log of each region's factor.
    """

    shared: np.ndarray
    factors: np.ndarray


class Point(NamedTuple):
    """The objective at some scales. `position` and `gradient` are those flattened."""

    position: np.ndarray
    objective: float
    gradient: np.ndarray
    terms: Terms


@dataclasses.dataclass(frozen=True, eq=False)
class Problem:
    """The negative log posterior of the scales, for the regions of one level.

    Attributes:
        parts: In the order of the marginal's log sds.
        smallness: Minus the log of each region's size, relative to the others'.
    """

    marginal: Marginal
    parts: Sequence[Part]
    observed: Observed
    smallness: np.ndarray

    @property
    def start(self) -> Scales:
        """The prior's mode."""
        shared = np.append(np.log([part.sd for part in self.parts]), SIZE_EFFECT[0])
        return Scales(shared, SIZE_EFFECT[0] * self.smallness)

    @property
    def scaled(self) -> np.ndarray:
        return np.array([part.scaled for part in self.parts], dtype=np.float64)

    @property
    def _spreads(self) -> np.ndarray:
        return np.array([*(part.spread for part in self.parts), SIZE_EFFECT[1]])

    def scales(self, position: np.ndarray) -> Scales:
        return Scales(*np.split(position, [len(self.parts) + 1]))

    def log_sds(self, scales: Scales) -> np.ndarray:
        """`[regions, parts]`."""
        return scales.shared[:-1] + np.outer(scales.factors, self.scaled)

    def evaluate(self, position: np.ndarray) -> Point:
        scales, spreads = self.scales(position), self._spreads
        terms, free = self.marginal.terms(self.log_sds(scales), self.observed), spreads > 0
        shared = (scales.shared - self.start.shared) / np.where(free, spreads, np.inf)
        own = (scales.factors - scales.shared[-1] * self.smallness) / FACTOR_SPREAD
        widths = np.append(spreads[free], np.full(len(own), FACTOR_SPREAD))
        prior = (shared @ shared + own @ own + np.log(2 * np.pi * widths**2).sum()) / 2
        slope = np.append(terms.gradient.sum(axis=0), -own @ self.smallness / FACTOR_SPREAD)
        slope = free * (slope + shared / np.where(free, spreads, np.inf))
        gradient = np.append(slope, terms.gradient @ self.scaled + own / FACTOR_SPREAD)
        return Point(position, float(terms.objective.sum() + prior), gradient, terms)

    def solver(self, terms: Terms) -> Callable[[np.ndarray], np.ndarray]:
        """Multiplication by the inverse of the information, over what is free."""
        free, scaled, tie = self._spreads > 0, self.scaled, FACTOR_SPREAD**-2
        # Where an sd is too large for its data, the information alone would send it too far down.
        falling = 2 * np.maximum(terms.gradient.sum(axis=0), 0)
        corner = np.pad(terms.information.sum(axis=0) + np.diag(falling), (0, 1))
        corner[-1, -1] = tie * self.smallness @ self.smallness
        corner = corner[np.ix_(free, free)] + np.diag(self._spreads[free] ** -2)
        crossed = terms.information @ scaled
        border = np.column_stack([crossed, -tie * self.smallness])[:, free]
        diagonal = crossed @ scaled + tie + 2 * np.maximum(terms.gradient @ scaled, 0)
        complement = corner - border.T @ (border / diagonal[:, None])

        def solve(vector: np.ndarray) -> np.ndarray:
            shared, factors = self.scales(vector)
            found = np.zeros_like(shared)
            found[free] = np.linalg.solve(complement, shared[free] - factors / diagonal @ border)
            return np.append(found, (factors - border @ found[free]) / diagonal)

        return solve


def search(
    problem: Problem, start: Scales, on_step: Callable[[Step], None]
) -> tuple[Point, Status]:
    """The mode of the scales, and whether it was reached."""
    point, evaluations = problem.evaluate(np.concatenate(start)), 1
    if not np.isfinite(point.objective):
        return point, Status.NOT_FINITE
    secants: list[tuple[np.ndarray, np.ndarray]] = []
    for number in range(MAX_STEPS):
        on_step(Step(number, evaluations, point.objective, float(np.abs(point.gradient).max())))
        solve = problem.solver(point.terms)
        if point.gradient @ solve(point.gradient) < _TOLERANCE:
            return point, Status.CONVERGED
        step = -_corrected(solve, secants, point.gradient)
        is_long = np.abs(step).max() > _LONGEST_STEP
        if is_long:  # One wild region should not hold back the others.
            clipped = np.clip(step, -_LONGEST_STEP, _LONGEST_STEP)
            step = clipped if clipped @ point.gradient < 0 else step / np.abs(step).max()
        for _ in range(_MOST_HALVINGS):
            trial, evaluations = problem.evaluate(point.position + step), evaluations + 1
            if trial.objective < point.objective:
                break
            step = step / 2
        else:
            return point, Status.STALLED
        change = trial.gradient - point.gradient
        # Far from the optimum, a secant describes a place that the search has left.
        is_local = not is_long and step @ change > 0
        secants = [*secants[1 - _SECANTS_KEPT :], (step, change)] if is_local else []
        point = trial
    return point, Status.MAX_STEPS


def _corrected(
    solve: Callable[[np.ndarray], np.ndarray],
    secants: list[tuple[np.ndarray, np.ndarray]],
    vector: np.ndarray,
) -> np.ndarray:
    """`solve`, after a BFGS update for each step and its change of gradient."""
    if not secants:
        return solve(vector)
    step, change = secants[-1]
    along = step @ vector / (step @ change)
    earlier = _corrected(solve, secants[:-1], vector - along * change)
    return earlier + (along - change @ earlier / (step @ change)) * step
