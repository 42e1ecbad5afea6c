"""One-step-ahead residuals, as TMB's `oneStepPredict` (Thygesen and others, 2017).

With the later observations switched off, the Laplace objective as a function of the next one is
minus the log of its predictive density, up to a constant. The hyperparameters stay at the fit's.
"""

import dataclasses
import math
from collections.abc import Callable, Mapping
from typing import Literal, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import ArrayLike

from ..._errors import InputError, did_you_mean
from ..._runtime.arrays import AnyArray, PyTree
from ..._runtime.program import Program
from ..execution import compile_problem
from ..objective import Marginal, traced_objective, widening, with_backend
from ..problem import Layout, Problem, unpack
from ._posterior import Posterior
from ._predictive import Prediction, Support, by_curvature, by_integration

ResidualMethod = Literal["off_mode", "gaussian", "full_gaussian", "generic"]


class OneStepResiduals(NamedTuple):
    """An entry for each observation that was predicted, in that order. A failure gives NaN.

    Attributes:
        residual: Independent and standard normal, if the model is right.
        index: The observation's position in the flattened array.
        observation: Its value.
        mean: Of its distribution given the earlier ones.
        sd: Likewise.
        cdf: The probability of a value no greater than the observed one.
    """

    residual: np.ndarray
    index: np.ndarray  # type: ignore[assignment]
    observation: np.ndarray
    mean: np.ndarray
    sd: np.ndarray
    cdf: np.ndarray


class Sequence(eqx.Module):
    """A problem whose observations arrive in an order.

    Attributes:
        order: The positions of those to predict.
        turns: When each arrives: -1 if it is given, and after all others if it is left out.
    """

    problem: Problem
    order: np.ndarray
    turns: np.ndarray
    observed: str
    keep: str

    @classmethod
    def of(
        cls, problem: Problem, observed: str, keep: str, subset: ArrayLike | None, given: ArrayLike
    ) -> "Sequence":
        data = unpack(problem.data)
        if not isinstance(data, Mapping):
            raise InputError("One-step residuals need the data as a dictionary.")
        for name in (observed, keep):
            if name not in data:
                raise InputError(f"The data have no entry {name!r}.{did_you_mean(name, data)}")
        if (shape := np.shape(data[observed])) != np.shape(data[keep]):
            raise InputError(f"data[{keep!r}] must have the shape of data[{observed!r}], {shape}.")
        size, known = math.prod(shape), _positions("conditional", given, math.prod(shape))
        rest = np.setdiff1d(np.flatnonzero(data[keep]), known)
        order = rest if subset is None else _positions("subset", subset, size)
        if len(np.intersect1d(order, rest)) < len(order):
            raise InputError(
                f"subset repeats an observation, or has one that is conditional or has {keep} 0."
            )
        turns = np.full(size, size)
        turns[known], turns[order] = -1, np.arange(len(order))
        return cls(problem, order, turns, observed, keep)

    @property
    def values(self) -> AnyArray:
        return jnp.asarray(self.problem.data[self.observed], dtype=float).ravel()

    def until(self, turn: Array | int, values: AnyArray) -> Problem:
        """The problem with other values observed, of which those after `turn` are left out."""
        weights = jnp.asarray(self.problem.data[self.keep], dtype=float)
        changes = {
            self.observed: values.reshape(weights.shape),
            self.keep: weights * (jnp.asarray(self.turns) <= turn).reshape(weights.shape),
        }
        return dataclasses.replace(self.problem, data={**self.problem.data, **changes})


def one_step_residuals(
    posterior: Posterior, sequence: Sequence, method: ResidualMethod, support: Support, seed: int
) -> OneStepResiduals:
    from scipy.special import ndtr, ndtri

    observations = np.asarray(sequence.values)[sequence.order]
    support.check(observations)
    if not _switched(sequence, posterior.point.u, posterior.point.theta):
        raise InputError(
            f"The joint density does not depend on data[{sequence.keep!r}]. Multiply each "
            "observation's log density by it."
        )
    if method == "full_gaussian":
        mean, sd = _full_gaussian(posterior, sequence, observations)
    elif method == "off_mode":
        mean, sd = _off_mode(_Objective(posterior, sequence, _value_and_slope), observations)
    elif method == "gaussian":
        objective = _Objective(posterior, sequence, _value_and_slope)
        found = [by_curvature(objective.at(turn), y) for turn, y in enumerate(observations)]
        mean, sd = np.reshape(found, (-1, 2)).T
    else:
        objective = _Objective(posterior, sequence, _value)
        each = [by_integration(objective.at(t), y, support) for t, y in enumerate(observations)]
        mean, sd, below, at, above = np.reshape(each, (-1, len(Prediction._fields))).T
        share = np.random.default_rng(seed).uniform(size=len(observations))
        # The smaller tail keeps its digits.
        lower, upper = below + (1 - share) * at, above + share * at
        residual = np.where(lower < upper, ndtri(lower), -ndtri(upper))
        return OneStepResiduals(residual, sequence.order, observations, mean, sd, below + at)
    residual = (observations - mean) / sd
    return OneStepResiduals(residual, sequence.order, observations, mean, sd, ndtr(residual))


@eqx.filter_jit
def _switched(sequence: Sequence, u: AnyArray, theta: AnyArray) -> Array:
    """Whether the joint density answers to the switches."""

    def joint(weights: Array) -> Array:
        data = {**sequence.problem.data, sequence.keep: weights}
        return dataclasses.replace(sequence.problem, data=data).joint(*map(jnp.asarray, (u, theta)))

    weights = jnp.asarray(sequence.problem.data[sequence.keep], dtype=float)
    return joint(weights) != joint(jnp.zeros_like(weights))


def _positions(argument: str, chosen: ArrayLike, size: int) -> np.ndarray:
    positions = np.ravel(chosen)
    if positions.dtype == bool and len(positions) == size:
        return np.flatnonzero(positions)
    whole = len(positions) == 0 or positions.dtype.kind in "iu"
    if not whole or np.any((positions < 0) | (positions >= size)):
        raise InputError(f"{argument} must be a mask, or positions from 0 to {size - 1}.")
    return positions.astype(int)


def _value(sequence: Sequence, start: Array, theta: Array, turn: Array, y: Array) -> PyTree:
    values = jnp.where(sequence.turns == jnp.maximum(turn, 0), y, sequence.values)
    value, ending = traced_objective(sequence.until(turn, values), start, theta)
    return (value, ending.u), jnp.nan


def _value_and_slope(
    sequence: Sequence, start: Array, theta: Array, turn: Array, y: Array
) -> PyTree:
    return jax.value_and_grad(lambda y: _value(sequence, start, theta, turn, y)[0], has_aux=True)(y)


class _Objective:
    """The objective and its slope in the newest observation. Each mode starts the next search."""

    def __init__(
        self, posterior: Posterior, sequence: Sequence, function: Callable[..., PyTree]
    ) -> None:
        self._program, self._fitted = Program(function, sequence), posterior.point
        self._mode = posterior.point.u

    def at(self, turn: int) -> Callable[[float], tuple[float, float]]:
        def evaluate(y: float) -> tuple[float, float]:
            for start in (self._mode, self._fitted.u):
                arguments = start, self._fitted.theta, np.int64(turn), np.float64(y)
                (value, mode), slope = self._program(*arguments)
                if math.isfinite(value):
                    self._mode = mode
                    break
            return float(value), float(slope)

        return evaluate


def _off_mode(objective: _Objective, observations: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The normal whose density has the predictive one's value and slope at the observation."""
    from scipy.special import wrightomega

    # Backwards, each mode is near the one before.
    turns = reversed(list(enumerate([*observations[:1], *observations], start=-1)))
    values, slopes = np.reshape([objective.at(turn)(y) for turn, y in turns][::-1], (-1, 2)).T
    excess = np.diff(values) - math.log(2 * math.pi) / 2
    with np.errstate(all="ignore"):
        squares = wrightomega(2 * (excess + np.log(np.abs(slopes[1:]))))
    sd = np.exp(excess - squares / 2)
    return observations - np.sign(slopes[1:]) * np.sqrt(squares) * sd, sd


class _Unobserved(eqx.Module):
    """The joint density with the observations among the latents."""

    sequence: Sequence

    def __call__(self, latent: tuple[Array, Array], theta: Array, _: None) -> Array:
        sequence = self.sequence
        values = jnp.asarray(sequence.values).at[sequence.order].set(latent[1])
        return sequence.until(len(sequence.order) - 1, values).joint(latent[0], theta)


def _full_gaussian(
    posterior: Posterior, sequence: Sequence, observations: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """From the normal approximation to all the observations together."""
    at, count = posterior.point, len(observations)
    start = np.concatenate([at.u, observations])
    problem = Problem.plain(_Unobserved(sequence), Layout.of((at.u, observations)), len(at.theta))

    def predict(problem: Problem) -> tuple[np.ndarray, np.ndarray]:
        compiled = compile_problem(problem)
        joint = Marginal(compiled).start(at.theta, start)
        if not joint.valid:
            return np.full(count, np.nan), np.full(count, np.nan)
        units = np.eye(len(start), count, k=-len(at.u))
        root = np.linalg.cholesky(compiled.solve(joint.expansion.factor, units)[len(at.u) :])
        sd = np.diagonal(root)
        return observations - sd * np.linalg.solve(root, observations - joint.u[len(at.u) :]), sd

    return widening(with_backend(problem, start, at.theta), predict)
