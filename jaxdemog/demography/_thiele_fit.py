"""Thiele's law fitted to many schedules of death rates at once."""

import numpy as np
from numpy.typing import ArrayLike

from .._errors import InputError
from ._ages import age_starts
from ._thiele import CHILD_AGE, OLD_AGE, THIELE_PARAMETERS, thiele_components

# A schedule without a hump leaves parameters free to run away. A faint pull towards the start
# settles them, and a firm one acts beyond these distances on the log scale, which keeps the hump
# a hump (epsilon from about 11 to 46, delta from 0.4 to 40). A clear fit feels neither.
_FAINT_PULL = 1e-5
_FREE_RANGE = np.array([np.inf, 1.5, 5, 2.3, 0.7, np.inf, 1])
_MAX_STEPS = 300
_LONGEST_STEP = 0.5
_TOLERANCE = 1e-7


def fit_thiele(
    rates: ArrayLike, exact_ages: ArrayLike, *, weights: ArrayLike | None = None
) -> np.ndarray:
    """The log parameters that minimise the weighted squared error of log m(x).

    All schedules take their Levenberg-Marquardt steps together, in NumPy. SciPy's
    `least_squares` takes one at a time, and needs fifty times as long for a country's 122.

    Args:
        rates: `[..., ages]`, all above zero.
        exact_ages: The x at which each rate applies: 0.5, 1.5, ... for single years of age.
            At least seven, from childhood to old age.
        weights: Of each age's squared error. Equal by default.

    Returns:
        `[..., 7]`, for `thiele_mortality`.
    """
    rates = np.atleast_1d(np.asarray(rates, dtype=np.float64))
    x = age_starts(exact_ages, rates.shape[-1])
    weights = np.ones_like(x) if weights is None else np.asarray(weights, dtype=np.float64)
    _check(rates, x, weights)
    targets = np.log(rates).reshape(-1, len(x))
    start = _starting_values(targets, x)
    identity = np.eye(len(THIELE_PARAMETERS))

    def linearise(point: np.ndarray, rows: np.ndarray) -> list[np.ndarray]:
        fitted, jacobian = _log_rates_and_jacobian(point, x)
        errors, offset = fitted - targets[rows], point - start[rows]
        excess = offset - np.clip(offset, -_FREE_RANGE, _FREE_RANGE)
        weighted = jacobian.swapaxes(1, 2) * weights
        cost = errors**2 @ weights + (_FAINT_PULL * offset**2 + excess**2).sum(axis=1)
        gradient = (weighted @ errors[..., None])[..., 0] + _FAINT_PULL * offset + excess
        stiffness = (_FAINT_PULL + (excess != 0))[..., None] * identity
        return [point, cost, gradient, weighted @ jacobian + stiffness]

    active = np.arange(len(targets))
    best, cost, gradient, curvature = state = linearise(start.copy(), active)
    damping = np.ones(len(targets))
    for _ in range(_MAX_STEPS):
        damped = curvature[active] + damping[active, None, None] * identity
        step = np.linalg.solve(damped, gradient[active, :, None])[..., 0]
        length = np.abs(step).max(axis=1)
        step /= np.maximum(length / _LONGEST_STEP, 1)[:, None]
        trial = linearise(best[active] - step, active)
        better = trial[1] < cost[active]
        for kept, tried in zip(state, trial, strict=True):
            kept[active[better]] = tried[better]
        damping[active] *= np.where(better, 1 / 3, 4)
        active = active[length > _TOLERANCE]
        if not len(active):
            break
    return best.reshape(*rates.shape[:-1], len(THIELE_PARAMETERS))


def _starting_values(log_rates: np.ndarray, x: np.ndarray) -> np.ndarray:
    """A usual shape, at each schedule's own levels in childhood, youth and old age."""
    child, youth, old = (np.abs(x - age).argmin() for age in (CHILD_AGE, 22, OLD_AGE))
    start = np.tile(np.log([1, 0.5, 0.5, 4, 23, 1, 0.09]), (len(log_rates), 1))
    start[:, 0] += log_rates[:, child] + 0.5 * (x[child] - CHILD_AGE)
    start[:, 2] += log_rates[:, youth]
    start[:, 5] += log_rates[:, old] - 0.09 * (x[old] - OLD_AGE)
    return start


def _log_rates_and_jacobian(point: np.ndarray, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    childhood, hump, old_age = thiele_components(point, x - 0.5)
    _, psi, _, delta, epsilon, _, slope = np.exp(point).T[..., None]
    distance = np.log(x / epsilon)
    derivatives = [
        childhood,
        -childhood * psi * (x - CHILD_AGE),
        hump,
        -hump * delta * distance**2,
        2 * hump * delta * distance,
        old_age,
        old_age * slope * (x - OLD_AGE),
    ]
    rates = childhood + hump + old_age
    return np.log(rates), np.stack(derivatives, axis=-1) / rates[..., None]


def _check(rates: np.ndarray, x: np.ndarray, weights: np.ndarray) -> None:
    if len(x) < len(THIELE_PARAMETERS) or not 0 < x[0] <= 10 or x[-1] < 50:
        raise InputError(
            "Thiele's law needs rates at seven or more ages, the first above 0 and at most 10 and "
            f"the last at least 50. There are {len(x)}, from {x[0]:g} to {x[-1]:g}."
        )
    if not (np.isfinite(rates) & (rates > 0)).all():
        raise InputError("Thiele's law is fitted to log rates, so every rate must be above zero.")
    if weights.shape != x.shape or not (np.isfinite(weights) & (weights >= 0)).all():
        raise InputError(f"There must be one non-negative weight for each of the {len(x)} ages.")
