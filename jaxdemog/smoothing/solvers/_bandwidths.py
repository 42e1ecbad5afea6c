"""Bandwidth selectors: rules of thumb, plug-in rules, and penalised residuals."""

import dataclasses
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from jaxdemog._errors import InputError
from jaxdemog._runtime.arrays import AnyArray, namespace
from jaxdemog.smoothing.solvers._array_backend import each, repeat
from jaxdemog.smoothing.solvers._kernels import plug_in_constant
from jaxdemog.smoothing.solvers._local import LocalPolynomial, fit_local
from jaxdemog.smoothing.solvers._search import refine_minimum

# What multiplies a squared residual, as a function of its leverage.
INFLATIONS: dict[str, Callable[[AnyArray], AnyArray]] = {
    "CV": lambda u: (1 - u) ** -2,
    "GCV": lambda u: (1 - u) ** -2,
    "SHI": lambda u: 1 + 2 * u,
    "AIC": lambda u: namespace(u).exp(2 * u),
    "FPE": lambda u: (1 + u) / (1 - u),
    "T": lambda u: namespace(u).where(u < 0.5, 1 / (1 - 2 * u), np.inf),
}

_GRID_POINTS = 256
_SECANT_STEPS = 10


class Pilot(NamedTuple):
    """Polynomial estimates for each curve: the noise's variance, and two derivatives at the points.

    For a local polynomial of degree p, the derivatives are those of orders p + 1 and p + 3.
    """

    noise: AnyArray
    derivative: AnyArray
    higher: AnyArray


def inner_points(points: np.ndarray) -> np.ndarray:
    """Which points lie outside the first and last twentieths of the range."""
    margin = 0.05 * np.ptp(points)
    return (points >= points[0] + margin) & (points <= points[-1] - margin)


def blocked_pilot(points: np.ndarray, values: np.ndarray, degree: int) -> Pilot:
    """Polynomials of degree + 3 on as many blocks as Mallows' Cp chooses. Curves are rows."""
    count, terms = len(points), degree + 4
    most = max(1, min(5, count // 20, (count - 1) // terms))
    pilots = [_polynomials(points, values, degree, blocks) for blocks in range(1, most + 1)]
    noise, derivative, higher = (np.stack(parts) for parts in zip(*pilots, strict=True))
    used = terms * np.arange(1, most + 1)[:, None]
    # Cp, times the variance that it divides by, which is zero for an exact polynomial.
    best = np.argmin(noise * (count - used) - (count - 2 * used) * noise[-1], axis=0)
    chosen = best, np.arange(len(values))
    return Pilot(noise[chosen], derivative[chosen], higher[chosen])


def rule_of_thumb(points: np.ndarray, values: np.ndarray, degree: int, kernel: str) -> AnyArray:
    """The rule of Ruppert, Sheather and Wand (1995). An even degree takes the next one's."""
    odd = degree | 1
    pilot = blocked_pilot(points, values, odd)
    return _plug_in(pilot.noise * np.ptp(points), (pilot.derivative**2).sum(axis=1), odd, kernel)


def global_rule_of_thumb(
    points: np.ndarray, values: np.ndarray, degree: int, kernel: str, *, inner: bool
) -> AnyArray:
    """The rule of Fan and Gijbels (1996), from one polynomial, on all points or the inner ones."""
    odd, count = degree | 1, len(points)
    pilot = _polynomials(points, values, odd, 1)
    if inner:
        share, derivative = 0.9, pilot.derivative[:, inner_points(points)]
    else:
        share, derivative = (count - odd - 4) / (count - odd - 1), pilot.derivative
    return _plug_in(share * pilot.noise * np.ptp(points), (derivative**2).sum(axis=1), odd, kernel)


def plug_in_rule(
    model: LocalPolynomial,
    inner: AnyArray,
    solve: bool,
    values: AnyArray,
    noise: AnyArray,
    product: AnyArray,
) -> AnyArray:
    """The direct plug-in rule of Ruppert, Sheather and Wand (1995), or their solve-the-equation.

    The pilot fits use the Gaussian kernel, for which the constants are published.

    Args:
        model: A local linear regression.
        inner: 1 for the points at which the second derivative is summed.
        solve: Whether the pilot bandwidth is to be consistent with the result.
        values: The data.
        noise: The variance from the blocked quartics.
        product: Their second derivative times their fourth, summed over the points.
    """
    xp = namespace(values)
    span = model.points.max() - model.points.min()
    linear = dataclasses.replace(model, kernel="GAUSSIAN")
    cubic = dataclasses.replace(linear, degree=3)
    # Below half the spacing a pilot fit interpolates, so a narrower one changes only the rounding.
    narrowest = xp.diff(model.points).max() / 2

    def roughness(bandwidth: AnyArray) -> AnyArray:
        second = cubic.matrix(xp.maximum(bandwidth, narrowest), derivative=2) @ values
        return inner @ second[model.own] ** 2

    factor = xp.where(product < 0, 3 / 8, 15 / 16) / (math.sqrt(math.pi) * xp.abs(product))
    first_roughness = roughness((factor * noise * span) ** (1 / 7))
    constant = 4 * (1 / 2 + 2 * math.sqrt(2) - 4 / 3 * math.sqrt(3)) / math.sqrt(2 * math.pi)
    for_noise = (constant * span * (noise / first_roughness) ** 2) ** (1 / 9)
    spread = span * fit_local(linear, values, xp.maximum(for_noise, narrowest)).noise
    direct = _plug_in(spread, first_roughness, 1, model.kernel)
    if not solve:
        return direct

    def excess(log_bandwidth: AnyArray) -> AnyArray:
        implied = first_roughness * (xp.exp(log_bandwidth) / plug_in_constant(model.kernel, 1)) ** 5
        result = _plug_in(spread, roughness((factor * implied) ** (1 / 7)), 1, model.kernel)
        return xp.log(result) - log_bandwidth

    return xp.exp(_falling_root(excess, xp.log(direct)))


def penalised_residuals(
    model: LocalPolynomial, counted: AnyArray, selector: str, values: AnyArray, bandwidth: AnyArray
) -> AnyArray:
    """The sum over the counted points of the squared residual times its inflation."""
    xp, matrix = namespace(values), model.matrix(bandwidth)
    terms = model.residuals(matrix @ values, values) ** 2
    leverages = model.leverages(matrix)
    # A point that is its own fit would give rounding error divided by rounding error.
    inflation = xp.where(leverages < 1 - 1e-7, INFLATIONS[selector](leverages), xp.inf)
    return xp.where(counted, terms * inflation, 0.0).sum()


def minimise_residuals(
    model: LocalPolynomial, counted: AnyArray, selector: str, limits: AnyArray, values: AnyArray
) -> tuple[AnyArray, AnyArray]:
    """The bandwidth within the limits that minimises `penalised_residuals`, and the minimum."""
    xp = namespace(values)

    def criterion(log_bandwidth: AnyArray, _: object = None) -> AnyArray:
        return penalised_residuals(model, counted, selector, values, xp.exp(log_bandwidth))

    # A fine grid is cheap, because the curves of a batch share its matrices.
    grid = xp.linspace(xp.log(limits[0]), xp.log(limits[1]), _GRID_POINTS)
    best, minimum = refine_minimum(criterion, grid, each(criterion, grid))
    return xp.exp(best), minimum


def _plug_in(spread: AnyArray, roughness: AnyArray, degree: int, kernel: str) -> AnyArray:
    """C_p (variance x range / summed squared derivative)^(1 / (2p + 3))."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return plug_in_constant(kernel, degree) * (spread / roughness) ** (1 / (2 * degree + 3))


def _polynomials(points: np.ndarray, values: np.ndarray, degree: int, blocks: int) -> Pilot:
    count, terms = len(points), degree + 4
    if count <= terms:
        raise InputError(
            f"This bandwidth selector needs {terms + 1} ages or more, but there are {count}. "
            "Give a number as the Bandwidth."
        )
    squares, derivatives = np.zeros(len(values)), np.empty((2, *values.shape))
    for block in range(blocks):
        part = slice(count * block // blocks, count * (block + 1) // blocks)
        half = np.ptp(points[part]) / 2
        scaled = (points[part] - points[part][0]) / half - 1
        design = legendre.legvander(scaled, terms - 1)
        coefficients = values[:, part] @ np.linalg.pinv(design).T
        squares += ((values[:, part] - coefficients @ design.T) ** 2).sum(axis=1)
        for result, order in zip(derivatives, (degree + 1, degree + 3), strict=True):
            basis = legendre.legval(scaled, legendre.legder(np.eye(terms), order, scl=1 / half))
            result[:, part] = coefficients @ basis
    return Pilot(squares / (count - terms * blocks), *derivatives)


def _falling_root(function: Callable[[AnyArray], AnyArray], start: AnyArray) -> AnyArray:
    """A root by the secant method, with slopes kept near those of a contraction; or NaN."""
    xp = namespace(start)

    def step(state: tuple[AnyArray, AnyArray, AnyArray]) -> tuple[AnyArray, AnyArray, AnyArray]:
        point, last_point, last_value = state
        value = function(point)
        slope = xp.nan_to_num((value - last_value) / (point - last_point), nan=-1.0)
        return point - value / xp.clip(slope, -2.0, -0.2), point, value

    root, _, value = repeat(step, (start, start, start * xp.nan), _SECANT_STEPS)
    return xp.where(xp.abs(value) < 1e-4, root, xp.nan)
