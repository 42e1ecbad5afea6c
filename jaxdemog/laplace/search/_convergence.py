"""A close look at where a search stopped: is it a minimum, and along what is it flat?

A small decrement alone also holds on a plateau and at a saddle. So the Hessian is measured by
central differences over a hundredth of a standard error, where a regular minimum curves upwards
equally on both sides. Along any direction that does not, the objective itself is scanned for a
lower point. If there is none, the direction is flat.
"""

import dataclasses
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy.linalg

from ..objective import DIFFERENCE_STEP, ROUNDING, Marginal, Point
from ._constraints import Bounds

# Differences. Lengths are in standard errors.
_STEP = 0.01
_TRIES = 4  # to find a step of that length
_NEAR_ENOUGH = (0.1, 3.0)  # times `_STEP`
_MOST_RESCALING = 1e3
_RESCALING_AFTER_FAILURE = 100.0
_MOST_SKEW = 0.25  # half the largest third derivative of a regular minimum

# Eigenvalues of the Hessian scaled to a unit diagonal.
_WEAK = 1e-3  # Below this, one is measured again along its own direction...
_AGREEMENT = 2.0  # ...and must come out the same within this factor.
_SINGULAR = 1e-10
_FAIR_SHARE = 0.1  # of the leading member's, for a hyperparameter to be named in a ridge

# Scans. Changes of the objective are in multiples of the least that counts as a fall.
_FALL = 1e-5
_LEVEL_RISE = 100.0
_WALL_RISE = (10.0, 1000.0)  # around `_LEVEL_RISE`
_MOST_SCANNED = 40
_STRIDE = 30.0  # the factor between one length and the next, until the rise is bracketed
_BRACKETED = 1.03
_FURTHEST = 1e9  # steps
_NEIGHBOURS = (1e-3, 7e-4, 4e-4, 2e-4)  # Noise would often agree with just one, by chance.
_MOST_NOISE = 0.03  # of a fall

_LARGEST_INFORMATION = 1e200  # Products of units beyond this would overflow.


class Diagnosis(NamedTuple):
    """What was found. Every array spans all the hyperparameters.

    Attributes:
        curvature: The Hessian, made positive along flat ridges. Held and flat rows are zero.
        flat: The hyperparameters along which the objective does not curve upwards.
        lower: A point of lower objective along such a direction, if there is one.
        level: Whether the objective has no slope along those directions.
        ridges: Those of them that are no axis, as columns of unit length on a unit diagonal.
        units: What gives that diagonal.
    """

    curvature: np.ndarray
    flat: np.ndarray
    lower: Point | None = None
    level: bool = True
    ridges: np.ndarray | None = None
    units: np.ndarray | None = None

    @property
    def covariance_root(self) -> np.ndarray:
        """C, with C C' the inverse of the Hessian once each flat direction is held.

        A ridge is held by one of its members. That leaves the variance of anything that the data
        determine, such as the sum of two terms that cannot be told apart.
        """
        curvature, measured = self.curvature, np.diagonal(self.curvature) > 0
        if self.ridges is not None and self.units is not None and self.ridges.size:
            added = self.ridges / self.units[:, None]
            curvature = curvature - added @ added.T
            pivots = scipy.linalg.qr(self.ridges.T, pivoting=True, mode="r")[1]
            measured[pivots[: self.ridges.shape[1]]] = False
        hessian = curvature[np.ix_(measured, measured)]
        units = np.diagonal(hessian) ** -0.5
        values, vectors = np.linalg.eigh(hessian * np.outer(units, units))
        root = np.zeros((len(measured), len(values)))
        root[measured] = units[:, None] * vectors / np.sqrt(values)
        return root


def working_units(at: Point) -> np.ndarray:
    """Roughly each hyperparameter's standard error, were the latents known.

    Where the data have no say, the joint's curvature at the mode vanishes, but the information in
    the latents does not. It is at least tr(H^-1 dH)^2 / 2n.
    """
    assert at.expansion.pullback is not None
    with np.errstate(over="ignore"):
        in_latents = 2 * at.expansion.pullback[1] ** 2 / max(len(at.u), 1)
    in_joint = np.abs(np.diagonal(at.sensitivity.curvature)), np.diagonal(at.sensitivity.absorbed)
    information = np.max([in_latents, *in_joint], axis=0)
    usable = (information > 1 / _LARGEST_INFORMATION) & (information < _LARGEST_INFORMATION)
    return np.where(usable, information, 1) ** -0.5


def ridge_members(directions: np.ndarray) -> np.ndarray:
    """Which rows take a fair share in some columns of unit length."""
    shares = (directions**2).sum(axis=1)
    return shares > _FAIR_SHARE * shares.max(initial=0)


def is_real_fall(origin: Point, lower: Point, evaluate: Callable[[np.ndarray], Point]) -> bool:
    """Whether the objective is smooth at `lower`. At extreme values, rounding can pass for a fall.

    Its neighbours differ in every hyperparameter, since one alone can leave the rounding as it is.
    """
    aside = np.minimum(working_units(lower), np.abs(origin.theta) + np.abs(lower.theta))
    jitters = np.random.default_rng(0).uniform(-1, 1, (len(_NEIGHBOURS), len(aside)))

    def follows_the_slope(back: float, jitter: np.ndarray) -> bool:
        beside = evaluate(lower.theta + back * (origin.theta - lower.theta + jitter * aside))
        expected = (lower.gradient + beside.gradient) / 2 @ (lower.theta - beside.theta)
        error = lower.objective - beside.objective - expected
        return abs(error) < _MOST_NOISE * (origin.objective - lower.objective)

    return all(map(follows_the_slope, _NEIGHBOURS, jitters))


@dataclasses.dataclass
class ConvergenceCheck:
    """Evaluations around one valid point."""

    marginal: Marginal
    at: Point
    bounds: Bounds
    evaluations: int = 0

    def diagnose(self, errors: np.ndarray) -> Diagnosis:
        """Measure and scan, from guesses at the standard errors given the other hyperparameters."""
        found, suspects = self.measure(errors)
        if not suspects or not self.marginal.exact:
            return found
        level = True
        for direction in suspects + self._saddle():
            uphill = direction if self.at.gradient @ direction > 0 else -direction
            for side in (-uphill, uphill):
                lower, width = self._scan(side)
                if lower is not None:
                    return found._replace(lower=lower)
            # If the gradient accounts for the rise, this is a slope that ends at a wall.
            rise = width * (self.at.gradient @ uphill) / self._fall
            level &= not _WALL_RISE[0] < rise < _WALL_RISE[1]
        return found._replace(level=level, lower=self._scan_mirrored(suspects))

    def measure(self, errors: np.ndarray) -> tuple[Diagnosis, list[np.ndarray]]:
        """The Hessian, and the directions along which it is not that of a regular minimum."""
        free, axes = self.bounds.free(self.at), np.diag(_STEP * errors)
        rows = np.zeros_like(axes)
        for index in np.flatnonzero(free):
            rows[index] = self._row(int(index), axes[index])
        regular = np.diagonal(rows) > 0
        flat = free & ~regular
        suspects = list(axes[flat])

        inside = np.ix_(regular, regular)
        units = np.diagonal(rows)[regular] ** -0.5
        values, vectors = np.linalg.eigh((rows + rows.T)[inside] / 2 * np.outer(units, units))
        ridges = np.zeros(len(values), dtype=bool)
        for index in np.flatnonzero(values < _WEAK):
            direction = np.zeros(len(free))
            direction[regular] = _STEP * units * vectors[:, index]
            direction /= np.sqrt(max(abs(values[index]), _SINGULAR))
            values[index] *= self._agreement(direction) if values[index] > _SINGULAR else 0
            if values[index] == 0:
                values[index], ridges[index] = 1, True
                suspects.append(direction)
        flat[regular] = ridge_members(vectors[:, ridges])
        curvature = np.zeros_like(rows)
        curvature[inside] = (vectors * values) @ vectors.T / np.outer(units, units)
        directions, all_units = np.zeros((len(free), ridges.sum())), np.ones(len(free))
        directions[regular], all_units[regular] = vectors[:, ridges], units
        return Diagnosis(curvature, flat, ridges=directions, units=all_units), suspects

    def _row(self, index: int, step: np.ndarray) -> np.ndarray:
        """A row of the Hessian, over a step of about the right length; zero if it is irregular."""
        for _ in range(_TRIES):
            change, even = self._bend(step)
            length = np.sqrt(abs(change @ step)) / _STEP
            if _NEAR_ENOUGH[0] < length < _NEAR_ENOUGH[1]:
                return change / step[index] if even else 0 * step
            excess = np.clip(length, 1 / _MOST_RESCALING, _MOST_RESCALING)
            step = step / (excess if np.isfinite(length) else _RESCALING_AFTER_FAILURE)
        return 0 * step

    def _agreement(self, direction: np.ndarray) -> float:
        """The curvature along a weak direction as a share of what was expected, or 0 if far off."""
        change, even = self._bend(direction)
        share = change @ direction / _STEP**2
        return share if even and 1 / _AGREEMENT < share < _AGREEMENT else 0

    def _bend(self, step: np.ndarray) -> tuple[np.ndarray, bool]:
        """The Hessian times `step`, and whether the objective curves upwards evenly over it."""
        ahead, behind = (min(self.bounds.room(self.at, side), 1) for side in (step, -step))
        first = ahead if ahead >= behind else -behind
        second = -1 if ahead == behind == 1 else first / 2
        if first == 0:
            return np.full_like(step, np.nan), False
        one, other = (
            (self._along(step, length).gradient - self.at.gradient) / length
            for length in (first, second)
        )
        change = (second * one - first * other) / (second - first)
        curvature, skew = change @ step, abs((one - other) @ step / (first - second))
        return change, curvature > 0 and skew < _MOST_SKEW * curvature**1.5 / _STEP

    def _saddle(self) -> list[np.ndarray]:
        """A direction of negative curvature, which may lie between flat axes."""
        free, units = self.bounds.free(self.at), working_units(self.at)
        steps = self.bounds.inward(self.at, DIFFERENCE_STEP * units)
        hessian = self.marginal.hessian(self.at, free, steps)
        self.evaluations += int(free.sum())
        scaled = np.nan_to_num(hessian) * np.outer(units[free], units[free])
        values, vectors = np.linalg.eigh(scaled)
        direction = np.zeros(len(free))
        direction[free] = _STEP * units[free] * vectors[:, 0]
        return [direction] if values[0] < -_WEAK and free.sum() > 1 else []

    def _scan_mirrored(self, suspects: list[np.ndarray]) -> Point | None:
        """A lower point that shows only once a flat hyperparameter has the other sign.

        With a variance at zero, its correlation has no effect. Yet the sign of that correlation
        decides whether the objective falls as the variance grows.
        """
        axes = [each for each in suspects if np.count_nonzero(each) == 1]
        for axis in axes if len(axes) > 1 else []:
            mirrored = self._evaluate(np.where(axis != 0, -self.at.theta, self.at.theta))
            if not abs(mirrored.objective - self.at.objective) < self._fall / 2:
                continue
            check = ConvergenceCheck(self.marginal, mirrored, self.bounds)
            sides = (sign * other for other in axes if other is not axis for sign in (1, -1))
            lower = next(filter(None, (check._scan(side)[0] for side in sides)), None)
            self.evaluations += check.evaluations
            if lower is not None:
                return lower
        return None

    def _scan(self, direction: np.ndarray) -> tuple[Point | None, float]:
        """A lower point along a ray, or else how far the objective stays level.

        A valley lies just before the rise, so the scan closes in on where the level stretch ends.
        """
        room = min(self.bounds.room(self.at, direction), _FURTHEST)
        near, far, length = 0.0, np.inf, min(1.0, room)
        for _ in range(_MOST_SCANNED):
            if near >= room or far < _BRACKETED * near:
                break
            trial = self._along(direction, length)
            change = trial.objective - self.at.objective
            if change < -self._fall and is_real_fall(self.at, trial, self._evaluate):
                return trial, length
            if -self._fall <= change < _LEVEL_RISE * self._fall:
                near = length
            else:
                far = length
            length = min(np.sqrt(near * far), _STRIDE * near, room) if near else far / _STRIDE
        return None, near

    @property
    def _fall(self) -> float:
        return _FALL + ROUNDING * abs(self.at.objective)

    def _along(self, direction: np.ndarray, length: float) -> Point:
        return self._evaluate(self.at.theta + length * direction)

    def _evaluate(self, theta: np.ndarray) -> Point:
        self.evaluations += 1
        return self.marginal.move(self.at, np.clip(theta, *self.bounds))
