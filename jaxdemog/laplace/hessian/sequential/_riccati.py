"""The factor of a staged Hessian and its inverse on the pieces, in time linear in the steps.

The Hessian is the curvature of a quadratic cost of a linear recursion, so it is factored as in
optimal control. Going backwards, V is the curvature of the cost still to come, in the front z. With
the letters of `Stages`, the inputs p = P z, and T the map from z to the next front:

    V <- T' V T + state_state + P' input_state + its transpose + P' input_input P

A coefficient that no earlier step reads is then eliminated from V. Going forwards again, the same
eliminations give the covariance C of the front, which is the derivative of the log determinant in
the step's curvature. That in T is 2 V T C.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from ._pieces import Pieces, Structure
from ._schedule import Level, Schedule, Shapes, reach, schedule_for
from ._steps import Matrix, add, read, transitions

_ROUNDING = 1e-14


class _Eliminated(NamedTuple):
    """Given the rest of the front z, the latents have mean -R' W z and covariance R'R."""

    root: np.ndarray
    whitened: np.ndarray


class RiccatiFactor(NamedTuple):
    """A factorised Hessian.

    Attributes:
        eliminated: For each level.
        first: The Jacobian of the first state in the initial latents.
        last: The root of the initial latents' covariance.
    """

    log_determinant: float
    schedule: Schedule
    forward: list[Matrix]
    backward: list[Matrix]
    response: np.ndarray
    eliminated: list[_Eliminated]
    first: np.ndarray
    last: np.ndarray

    def solve(self, right: np.ndarray) -> np.ndarray:
        """H^-1 times a vector, or times a matrix of columns."""
        (state, initial, *_), rings, levels, size = self.schedule
        rows = right.reshape(len(right), -1).T.copy()
        front = np.zeros((len(rows), size))
        for level, (root, whitened) in zip(levels, self.eliminated, strict=True):
            rows[:, level.latents] = own = (rows[:, level.latents] + front[:, level.slots]) @ root.T
            front[:, level.slots] = 0
            front -= own @ whitened
            adjoint, pulls = np.ascontiguousarray(front[:, :state].T), []
            for step in level.steps:
                pulls.append(self.response[step] @ adjoint)
                adjoint = self.backward[step] @ adjoint
            if pulls:
                front[:, :state] = adjoint.T
                add(rings, level.weights, np.array(pulls).mT, front)
        rows[:, :initial] = (rows[:, :initial] + front[:, :state] @ self.first) @ self.last.T
        return self.spread(rows.T).reshape(right.shape)

    def spread(self, columns: np.ndarray) -> np.ndarray:
        """Some S times the columns, where S S' = H^-1."""
        (state, initial, *_), rings, levels, size = self.schedule
        rows = np.array(columns.T, order="C")
        rows[:, :initial] = rows[:, :initial] @ self.last
        front = np.zeros((len(rows), size))
        front[:, :state] = rows[:, :initial] @ self.first.T
        for level, (root, whitened) in zip(levels[::-1], self.eliminated[::-1], strict=True):
            if len(level.steps):
                now = np.ascontiguousarray(front[:, :state].T)
                inputs = read(rings, level.weights, front)
                for step, own in zip(level.steps[::-1], inputs[::-1], strict=True):
                    now = self.forward[step] @ now + (own @ self.response[step]).T
                front[:, :state] = now.T
            own = (rows[:, level.latents] - front @ whitened.T) @ root
            rows[:, level.latents] = front[:, level.slots] = own
        return rows.T


class Sweeps:
    """One Hessian's sweep backwards, and if that succeeds, its sweep forwards."""

    def __init__(self, pieces: Pieces, structure: Structure) -> None:
        self.pieces, self.structure = pieces, structure
        self.schedule = schedule_for(_shapes(pieces, structure), np.asarray(structure.basis))
        self.forward, self.backward = transitions(pieces, structure)
        self._values: dict[int, np.ndarray] = {}

    def factor(self, damping: float) -> RiccatiFactor | None:
        """None unless the Hessian is positive definite, once each pivot is raised by that share."""
        pieces, (shapes, _, levels, size) = self.pieces, self.schedule
        state, first = shapes.state, np.asarray(pieces.first)
        value, eliminated = np.zeros((size, size)), []
        try:
            for level in levels:
                eliminated.append(self._eliminate(level, value, damping))
                if self._is_observed(level):
                    self._retreat(level, value)
            last = _root(first.T @ value[:state, :state] @ first + pieces.initial, damping)
        except np.linalg.LinAlgError:
            return None
        self._values[-1] = value[:state, :state]
        roots = [last, *(each.root for each in eliminated)]
        log_determinant = -2 * sum(np.log(np.diagonal(root)).sum() for root in roots)
        # A solve need not carry the state past the last observation.
        levels = [
            level if self._is_observed(level) else level._replace(steps=level.steps[:0])
            for level in levels
        ]
        schedule = self.schedule._replace(levels=levels)
        parts = schedule, self.forward, self.backward, np.asarray(pieces.response)
        return RiccatiFactor(float(log_determinant), *parts, eliminated, first, last)

    def invert(self, factor: RiccatiFactor) -> tuple[Pieces, np.ndarray]:
        """The derivative of the log determinant in the pieces, and the diagonal of H^-1."""
        pieces, (shapes, _, levels, size) = self.pieces, self.schedule
        state, first = shapes.state, factor.first
        slopes = Pieces(*(None if each is None else _aligned_like(each) for each in pieces))  # type: ignore[arg-type]
        slopes.direct[:] = 0
        variances = np.empty(shapes.initial + shapes.functions * shapes.channels + shapes.shared)
        slopes.initial[:] = initial = factor.last.T @ factor.last
        slopes.first[:] = 2 * self._values[-1] @ first @ initial
        variances[: shapes.initial] = np.diagonal(initial)
        covariance = np.zeros((size, size))
        covariance[:state, :state] = first @ initial @ first.T
        for level, (root, whitened) in zip(levels[::-1], factor.eliminated[::-1], strict=True):
            if self._is_observed(level):
                self._advance(level, covariance, slopes)
            else:
                for each in slopes.by_step:
                    each[level.steps] = 0
            gain = -(root.T @ whitened)
            rows = gain @ covariance
            rows[:, level.slots] = own = root.T @ root + rows @ gain.T
            covariance[level.slots], covariance[:, level.slots] = rows, rows.T
            slopes.direct[level.entries] = rows.ravel()[level.places]
            variances[level.latents] = np.diagonal(own)
        return slopes, variances

    def _is_observed(self, level: Level) -> bool:
        """Whether any of its steps bears on an observation. No later step has any curvature."""
        return len(level.steps) > 0 and level.steps[-1] <= self.structure.events.max(initial=-1)

    def _eliminate(self, level: Level, value: np.ndarray, damping: float) -> _Eliminated:
        rows = value[level.slots]
        direct = self.pieces.direct[level.entries] * level.shares
        rows += np.bincount(level.places, direct, rows.size).reshape(rows.shape)
        root = _root(rows[:, level.slots], damping)
        rows[:, level.slots] = value[level.slots] = value[:, level.slots] = 0
        whitened = root @ rows
        value -= whitened.T @ whitened
        return _Eliminated(root, whitened)

    def _retreat(self, level: Level, value: np.ndarray) -> None:
        """Over a level's steps. The state's rows change at each, and the others once for all."""
        pieces, rings, state = self.pieces, self.schedule.rings, self.schedule.shapes.state
        top = value[:state].copy()
        halves = np.empty((len(level.steps), self.schedule.shapes.channels, len(value) - state))
        for place, step in enumerate(level.steps):
            weights = [each[place : place + 1] for each in level.weights]
            response, backward = pieces.response[step], self.backward[step]
            self._values[step] = top
            pulled = np.matmul(response, top)
            by_input = np.add(pieces.input_input[step], pulled[:, :state] @ response.T)
            mixed = backward @ pulled[:, :state].T + pieces.input_state[step].T
            add(rings, weights, by_input[None] / 2, pulled)
            halves[place] = pulled[:, state:]
            top = backward @ top
            top[:, :state] = backward @ top[:, :state].T
            add(rings, weights, mixed[None], top)
            if pieces.state_state is not None:
                top[:, :state] += pieces.state_state[step]
            for event in np.flatnonzero(self.structure.events == step):
                top[:, :state] += pieces.observed[event]
        for ring, weight in zip(rings, level.weights, strict=True):
            own = halves[:, ring.channels].reshape(len(weight), -1)
            half = (weight.T @ own).reshape(-1, len(value) - state)
            value[ring.slots, state:] += half
            value[state:, ring.slots] += half.T
        value[:state], value[state:, :state] = top, top[:, state:].T

    def _advance(self, level: Level, covariance: np.ndarray, slopes: Pieces) -> None:
        pieces, rings, state = self.pieces, self.schedule.rings, self.schedule.shapes.state
        top, full_rows = covariance[:state], self.structure.full_rows
        with_inputs = read(rings, level.weights, covariance[state:])
        for place, step in reversed(list(enumerate(level.steps))):
            weights = [each[place : place + 1] for each in level.weights]
            response, forward, value = pieces.response[step], self.forward[step], self._values[step]
            inputs = np.vstack([read(rings, weights, top)[0], with_inputs[place]])
            slopes.input_state[step] = 2 * inputs[:state].T
            slopes.input_input[step] = by_input = read(rings, weights, inputs.T)[0]
            slopes.observed[self.structure.events == step] = top[:, :state]
            if slopes.state_state is not None:
                slopes.state_state[step] = top[:, :state]

            # The covariances of the next front with this step's state, and with its inputs.
            moved = response.T @ inputs.T
            moved += forward @ top
            with_state = np.hstack([moved[:, :state].T, top[:, state:]])
            inputs[:state] = forward @ inputs[:state] + response.T @ by_input
            np.matmul(2 * inputs.T, value.T, out=np.asarray(slopes.response[step]))
            slopes.rows[step] = 2 * np.vecdot(value[full_rows, None], with_state)
            for lag, diagonal in enumerate(slopes.diagonals[step]):
                diagonal[:lag], diagonal[lag:] = (
                    0,
                    2 * np.vecdot(value[lag:], with_state[: state - lag]),
                )
            moved[:, :state] = forward @ with_state[:, :state] + response.T @ inputs[:state].T
            top = moved
        covariance[:state], covariance[state:, :state] = top, top[:, state:].T


def _aligned_like(array: np.ndarray) -> np.ndarray:
    """Empty, and so aligned that XLA reads it in place."""
    spare = np.empty(array.size + 8)
    skipped = -spare.ctypes.data % 64 // 8
    return spare[skipped : skipped + array.size].reshape(array.shape)


def _root(block: np.ndarray, damping: float) -> np.ndarray:
    """The lower triangular R for which R'R is the inverse."""
    diagonal = np.diagonal(block)
    if damping:
        block = block + np.diag(damping * np.where(diagonal != 0, np.abs(diagonal), 1))
    lower, failure = lapack.dpotrf(block, lower=True)
    # A pivot that is all rounding error belongs to a singular matrix.
    if failure or not np.all(np.diagonal(lower) ** 2 > _ROUNDING * diagonal):
        raise np.linalg.LinAlgError
    return lapack.dtrtri(lower, lower=True, overwrite_c=True)[0] if len(lower) else lower


def _shapes(pieces: Pieces, structure: Structure) -> Shapes:
    (first, last), (starts, ends) = reach(np.asarray(structure.basis)), structure.windows
    shared, observed, *widths = structure.sizes.tolist()
    lag = int((last[ends] - first[starts]).max(initial=0))
    (state, initial), functions = pieces.first.shape, structure.basis.shape[1]
    return Shapes(state, initial, functions, tuple(widths), shared, observed, lag)
