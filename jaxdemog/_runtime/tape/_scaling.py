"""Gathering the fixed factors in a derivative along directions.

The chain rule multiplies a direction by one factor after another. Their product is the same for
every direction, so it is better made once.
"""

import functools
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import jax
import numpy as np

from ._tape import Slot, Step, Tape


class _Scaled(NamedTuple):
    """A moving value, as the product of another with a fixed factor, or with none."""

    base: Slot
    factor: Slot | None = None


def gather_factors(tape: Tape, outputs: Sequence[Slot], moving: Iterable[Slot]) -> list[Slot]:
    """Record the outputs again, with fewer operations on what depends on the moving inputs."""
    gathering = _Gathering(tape, moving)
    for step in tape.needed(outputs):
        gathering.add(step)
    return list(map(gathering.whole, outputs))


class _Gathering:
    def __init__(self, tape: Tape, moving: Iterable[Slot]) -> None:
        self._tape, self._moving = tape, {slot: _Scaled(slot) for slot in moving}

    def add(self, step: Step) -> None:
        if self._moving.keys().isdisjoint(step.inputs):
            return
        is_real = all(self._tape.shapes[slot].dtype == np.float64 for slot in step.outputs)
        if is_real and (scaled := self._scaled(step.equation.primitive.name, *step.inputs)):
            self._moving[step.outputs[0]] = scaled
        else:
            results = self._tape.add(step.equation, tuple(map(self.whole, step.inputs)))
            self._moving.update(zip(step.outputs, map(_Scaled, results), strict=True))

    def whole(self, slot: Slot) -> Slot:
        base, factor = self._moving.get(slot, _Scaled(slot))
        return self._times(base, factor)

    def _scaled(self, name: str, *inputs: Slot) -> _Scaled | None:
        if name not in ("neg", "mul", "div", "add", "add_any", "sub"):
            return None
        left, right = self._moving.get(inputs[0]), self._moving.get(inputs[-1])
        if left and name == "neg":
            return _Scaled(left.base, self._times(self._number(-1.0), left.factor))
        if left and not right and name == "div":
            return _Scaled(left.base, self._apply(jax.lax.div, self._factor(left), inputs[1]))
        if name == "mul" and left and right:
            return _Scaled(self._times(left.base, right.base), self._product(left, right))
        if name == "mul":
            one, fixed = (left, inputs[1]) if left else (self._moving[inputs[1]], inputs[0])
            return _Scaled(one.base, self._times(fixed, one.factor))
        if not (left and right) or name == "div":
            return None
        combine = jax.lax.sub if name == "sub" else jax.lax.add
        if left.base == right.base:
            return _Scaled(left.base, self._apply(combine, self._factor(left), self._factor(right)))
        if left.factor == right.factor:
            return _Scaled(self._apply(combine, left.base, right.base), left.factor)
        return None

    def _product(self, left: _Scaled, right: _Scaled) -> Slot | None:
        return right.factor if left.factor is None else self._times(left.factor, right.factor)

    def _times(self, slot: Slot, factor: Slot | None) -> Slot:
        return slot if factor is None else self._apply(jax.lax.mul, *sorted((slot, factor)))

    def _factor(self, scaled: _Scaled) -> Slot:
        return self._number(1.0) if scaled.factor is None else scaled.factor

    def _number(self, value: float) -> Slot:
        return self._tape.record(_constant(value), [])[0]

    def _apply(self, function: Callable[..., Any], *inputs: Slot) -> Slot:
        shapes = (self._tape.shapes[slot].shape for slot in inputs)
        return self._tape.record(_traced(function, *shapes), inputs)[0]


@functools.cache
def _constant(value: float) -> Any:
    return jax.make_jaxpr(lambda: np.float64(value))()


@functools.lru_cache(maxsize=1024)
def _traced(function: Callable[..., Any], *shapes: tuple[int, ...]) -> Any:
    return jax.make_jaxpr(function)(*(jax.ShapeDtypeStruct(shape, np.float64) for shape in shapes))
