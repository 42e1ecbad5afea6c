"""Iterated linearisation: theta for the linearised model, then a step of u, until both rest.

It is a search for a fixed point, where the other searches minimise one objective. It has converged
when, for the linearisation at u itself, both the step of theta and that of u are negligible. Each
is measured as a squared length in standard errors, and so has no units.

On NumPy arrays it runs in Python, and on JAX arrays it is one program. Under `vmap` both sides of
a branch are computed, so a loop that may have nothing to do is told that in its own condition.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..._numerics import branch, select, while_loop
from ..._runtime.arrays import namespace
from .._status import Status
from ..search import Secant, Step, updated
from ._algebra import least_squares, whiten
from ._marginal import Marginal, Point
from ._predictor import Linearisation
from ._structure import AbstractStructure

MAX_STEPS = 200
_TOLERANCE = 1e-8
# Theta is found only this much more closely than u last moved, as u will move it again.
_CLOSER_THAN_U = 1e-4
_LOOSEST = 0.1
# Within a standard error of the optimum, secant updates are better than the information.
_NEAR = 1.0
_LONGEST_STEP = 1.5  # In a log standard deviation.
_STEPS_IN_A_ROUND = 30
_HALVINGS = 12
_LEAST_SHARE = 0.05
# So many rounds that do not cut the distance to this share, while theta jumps so far, are a cycle.
_CYCLE, _PROGRESS, _LEAST_JUMP = 10, 0.25, 0.3
_SUFFICIENT_FALL = 0.1
_ROUNDING = 1e-9  # Of an objective, relative to the number of rows.

_STATUSES = tuple(Status)
_GOING_ON = -1


class Outcome(NamedTuple):
    """`point` is None if there is no linearised model to end at."""

    status: Status
    marginal: Marginal | None
    point: Point | None
    history: tuple[Step, ...]


class _Belief(NamedTuple):
    """The curvature in theta, whether it still holds, and the evaluations so far."""

    curvature: Any
    holds: Any
    evaluations: Any


class _Course(NamedTuple):
    """The rounds since the start, or since a part was last held.

    Attributes:
        share: Of the last step of u that was taken.
        step: That whole step.
        distances: Those of the last two cycles' steps, with the latest last.
        thetas: Those of the last cycle.
    """

    rounds: Any
    share: Any
    step: Any
    distances: Any
    thetas: Any


class State(NamedTuple):
    """Between two rounds.

    Attributes:
        distance: The squared length of the last step of u.
        history: On a device, each round's evaluations, objective and largest gradient.
        verdict: The place of a status among them all, once there is one.
    """

    at: Linearisation
    theta: Any
    spread: Any
    belief: _Belief
    course: _Course
    distance: Any
    rounds: Any
    history: Any
    verdict: Any

    @property
    def status(self) -> Status:
        return _STATUSES[self.verdict]


class _Trial(NamedTuple):
    """Of a line search."""

    found: Any
    accepted: Any
    halvings: Any


class Iteration:
    """Without `optimise`, theta is held. `max_steps` limits the linearisations after the first."""

    def __init__(
        self,
        structure: AbstractStructure,
        linearise: Callable[[Any], Linearisation],
        *,
        optimise: bool,
        max_steps: int,
        on_step: Callable[[Step], None] = lambda _: None,
    ) -> None:
        self.structure, self.linearise, self.on_step = structure, linearise, on_step
        self.optimise, self.max_steps = optimise, max_steps
        self._xp = namespace(structure.spread)
        self._rounding = _ROUNDING * structure.count
        # These are kept on the host alone.
        self._history: list[Step] = []
        self._latest: tuple[Marginal, Point] | None = None

    def run(self, u: np.ndarray, theta: np.ndarray) -> Outcome:
        """On the host."""
        last = self.iterate(u, theta)
        return outcome_of(last, self._history, lambda: self._latest)

    def iterate(self, u: Any, theta: Any) -> State:
        xp, parts = self._xp, len(theta)
        zero, no = xp.asarray(0), xp.asarray(False)
        first = State(
            at=self.linearise(u),
            theta=theta,
            spread=self.structure.spread,
            belief=_Belief(xp.zeros((parts, parts)), no, zero),
            course=self._fresh_course(u, theta),
            distance=xp.asarray(np.inf),
            rounds=zero,
            history=None if xp is np else xp.zeros((max(self.max_steps, 0) + 1, 3)),
            verdict=xp.asarray(_GOING_ON),
        )
        return while_loop(lambda state: state.verdict == _GOING_ON, self._round, first)

    def _round(self, state: State) -> State:
        self._latest = None  # Its matrices are large.
        marginal = Marginal(self.structure.with_spread(state.spread), state.at)
        point = marginal.evaluate(state.theta)
        belief = state.belief._replace(evaluations=state.belief.evaluations + 1)
        state = state._replace(belief=belief)
        return branch(
            self._xp.isfinite(point.objective),
            lambda: self._advance(self._recorded(state, marginal, point), marginal, point),
            lambda: state._replace(verdict=self._code(Status.NOT_FINITE)),
        )

    def _advance(self, state: State, marginal: Marginal, point: Point) -> State:
        xp, structure, at, belief = self._xp, marginal.structure, state.at, state.belief
        is_live = (state.verdict == _GOING_ON) & xp.isfinite(point.objective)
        at_rest, out_of_steps = xp.asarray(True), state.rounds > self.max_steps
        if self.optimise:
            belief, _, decrement = self._newton_step(marginal, point, belief)
            at_rest = decrement < _TOLERANCE
            tolerance = xp.clip(_CLOSER_THAN_U * state.distance, _TOLERANCE / 100, _LOOSEST)
            wanted = is_live & ~at_rest & ~out_of_steps
            point, belief = self._search(marginal, point, belief, tolerance, wanted)
        if xp is np:
            self._latest = marginal, point

        joint = _Joint(structure, structure.factor(point.theta), structure.latent_sds(point.theta))
        step = marginal.mode(point) - at.u
        distance = joint.squared_length(at, step)
        verdicts = {
            Status.NOT_FINITE: ~xp.isfinite(xp.trace(joint.error_factor)),
            Status.CONVERGED if self.optimise else Status.NOT_OPTIMISED: (
                at_rest & (distance < _TOLERANCE)
            ),
            Status.MAX_STEPS: out_of_steps,
            Status.STALLED: (distance < _TOLERANCE) & (point.theta == state.theta).all(),
        }
        verdict = xp.select([*verdicts.values()], [*map(self._code, verdicts)], state.verdict)
        goes_on = is_live & (verdict == _GOING_ON)
        share = _share(state.course, step, joint.sds)
        moved = self._move(joint, at, share * step, share * distance, goes_on)
        verdict = xp.where(
            goes_on & ~moved.accepted, self._code(Status.INNER_NOT_CONVERGED), verdict
        )
        course = _Course(
            state.course.rounds + 1,
            share,
            step,
            xp.append(state.course.distances[1:], distance),
            xp.concatenate([state.course.thetas[1:], point.theta[None]]),
        )
        state = state._replace(at=moved.found, theta=point.theta, belief=belief, course=course)
        state = state._replace(distance=distance, verdict=verdict)
        return branch(goes_on & _is_cycle(course), lambda: self._held(state), lambda: state)

    def _held(self, state: State) -> State:
        """With the entry of theta that moves most held at its mean.

        An entry can have two modes, each of which moves u to where the other is the better. There
        is then no fixed point.
        """
        xp, thetas = self._xp, state.course.thetas
        held = xp.arange(len(state.theta)) == xp.ptp(thetas, axis=0).argmax()
        return state._replace(
            theta=xp.where(held, thetas.mean(axis=0), state.theta),
            spread=xp.where(held, 0, state.spread),
            belief=state.belief._replace(holds=xp.asarray(False)),
            course=self._fresh_course(state.at.u, state.theta),
        )

    def _fresh_course(self, u: Any, theta: Any) -> _Course:
        xp = self._xp
        blank = xp.zeros(len(u)), xp.zeros(2 * _CYCLE), xp.zeros((_CYCLE, len(theta)))
        return _Course(xp.asarray(0), xp.ones(()), *blank)

    def _newton_step(
        self, marginal: Marginal, point: Point, belief: _Belief
    ) -> tuple[_Belief, Any, Any]:
        """The belief that gives the step of theta, that step, and its squared length."""
        free = marginal.structure.free
        curvature = select(belief.holds, belief.curvature, marginal.information(point))
        gradient = self._xp.where(free, point.gradient, 0)
        step = -least_squares(curvature, gradient) * free
        decrement = -gradient @ step
        return _Belief(curvature, decrement < _NEAR, belief.evaluations), step, decrement

    def _search(
        self, marginal: Marginal, point: Point, belief: _Belief, tolerance: Any, wanted: Any
    ) -> tuple[Point, _Belief]:
        """If it is wanted, at least one step of theta, unless none lowers the objective."""
        xp, free = self._xp, marginal.structure.free

        def advance(search: tuple[Point, _Belief, Any, Any]) -> tuple[Point, _Belief, Any, Any]:
            point, belief, number, going = search
            belief, step, decrement = self._newton_step(marginal, point, belief)
            going = going & ((number == 0) | ~(decrement < tolerance))
            step = step * xp.minimum(1, _LONGEST_STEP / xp.abs(step).max())
            trial, accepted, tried = self._backtrack(marginal, point, step, going)
            secant = Secant(trial.theta - point.theta, (trial.gradient - point.gradient) * free)
            belief = _Belief(
                select(accepted, updated(belief.curvature, [secant]), belief.curvature),
                belief.holds & (accepted | ~going),
                belief.evaluations + tried,
            )
            return select(accepted, trial, point), belief, number + 1, accepted

        return while_loop(
            lambda search: search[3] & (search[2] < _STEPS_IN_A_ROUND),
            advance,
            (point, belief, xp.asarray(0), wanted),
        )[:2]

    def _backtrack(self, marginal: Marginal, point: Point, step: Any, wanted: Any) -> _Trial:
        def attempt(length: Any) -> tuple[Point, Any]:
            trial = marginal.evaluate(point.theta + length * step)
            fall = -_SUFFICIENT_FALL * length * (point.gradient @ step)
            return trial, trial.objective <= point.objective - fall + self._rounding

        return self._halving(attempt, point, wanted)

    def _move(
        self, joint: "_Joint", at: Linearisation, step: Any, distance: Any, wanted: Any
    ) -> _Trial:
        """A line search on the joint density, whose slope along the step is -`distance`."""
        before = joint.value(at)

        def attempt(length: Any) -> tuple[Linearisation, Any]:
            trial, fall = self.linearise(at.u + length * step), _SUFFICIENT_FALL * length * distance
            return trial, trial.is_finite & (joint.value(trial) <= before - fall + self._rounding)

        return self._halving(attempt, at, wanted)

    def _halving(
        self, attempt: Callable[[Any], tuple[Any, Any]], start: Any, wanted: Any
    ) -> _Trial:
        """The first attempt that is accepted, at the lengths 1, 1/2 and so on."""
        return while_loop(
            lambda trial: wanted & ~trial.accepted & (trial.halvings < _HALVINGS),
            lambda trial: _Trial(*attempt(0.5**trial.halvings), trial.halvings + 1),
            _Trial(start, self._xp.asarray(False), self._xp.asarray(0)),
        )

    def _recorded(self, state: State, marginal: Marginal, point: Point) -> State:
        xp, history = self._xp, state.history
        steepest = xp.where(marginal.structure.free, xp.abs(point.gradient), 0).max()
        line = xp.stack([state.belief.evaluations, point.objective, steepest])
        if xp is np:
            self._history.append(as_step(int(state.rounds), line))
            self.on_step(self._history[-1])
        else:
            history = history.at[state.rounds].set(line)
        return state._replace(rounds=state.rounds + 1, history=history)

    def _code(self, status: Status) -> Any:
        return self._xp.asarray(_STATUSES.index(status))


def as_step(number: int, line: np.ndarray) -> Step:
    """From a line of `State.history`."""
    return Step(number, int(line[0]), float(line[1]), float(line[2]))


def outcome_of(
    last: State, history: list[Step], latest: Callable[[], tuple[Marginal, Point] | None]
) -> Outcome:
    """`latest` gives the linearised model of the last round, if that did not fail."""
    has_failed = last.status in (Status.NOT_FINITE, Status.INNER_NOT_CONVERGED)
    if has_failed or (found := latest()) is None:
        failure = Step(len(history), int(last.belief.evaluations), np.nan, np.nan)
        return Outcome(last.status, None, None, (*history, failure))
    return Outcome(last.status, *found, tuple(history))


def _share(course: _Course, step: Any, sds: Any) -> Any:
    """Aitken's rule for the share of a step to take.

    A step of u changes the Jacobian and so theta, which can draw u back further than it came.
    """
    xp = namespace(step)
    before, change = course.step / sds, (step - course.step) / sds
    ideal = -course.share * (before @ change) / xp.maximum(change @ change, np.finfo(float).tiny)
    return xp.where(ideal > 0, xp.clip(ideal, _LEAST_SHARE, 1), 1)


def _is_cycle(course: _Course) -> Any:
    """Whether the last rounds came no closer than those before, while theta jumped about."""
    earlier, latest = course.distances[:_CYCLE], course.distances[_CYCLE:]
    jumps = namespace(course.thetas).ptp(course.thetas, axis=0).max() >= _LEAST_JUMP
    return (course.rounds >= 2 * _CYCLE) & (latest.min() >= _PROGRESS * earlier.min()) & jumps


class _Joint(NamedTuple):
    """Minus the log joint density at one theta, as a function of u and up to a constant."""

    structure: AbstractStructure
    error_factor: Any
    sds: Any

    def value(self, at: Linearisation) -> Any:
        return self._squares(self.structure.targets - at.values, at.u) / 2

    def squared_length(self, at: Linearisation, step: Any) -> Any:
        return self._squares(at.jacobian @ step, step)

    def _squares(self, errors: Any, u: Any) -> Any:
        whitened = whiten(self.error_factor, errors)
        return whitened @ whitened + ((u / self.sds) ** 2).sum()
