"""A part of a tape, as a list of calls to NumPy. What NumPy cannot do is compiled step by step."""

import functools
import math
from collections.abc import Callable, Collection, Sequence
from typing import Any

import jax
import numpy as np

from ..program import compile_quickly
from ._operations import Operation, in_numpy, is_plain
from ._tape import Slot, Step, Tape

_REMEMBERED = 128

_Call = tuple[Callable[..., Any], tuple[int, ...], int, tuple[int, ...]]


class Routine:
    """The function from the values in some slots of a tape to those in others.

    Args:
        tape: It must not keep derivative rules.
        inputs: Where the arguments go.
        outputs: Where the results come from.
        stacked: The inputs that have a leading axis of rows. Every output then has it too.
    """

    def __init__(
        self,
        tape: Tape,
        inputs: Sequence[Slot],
        outputs: Sequence[Slot],
        stacked: Collection[Slot] = (),
    ) -> None:
        steps, moving = tape.needed(outputs, inputs), set(stacked)
        last_read = {slot: step for step in steps for slot in step.inputs}
        read = last_read.keys() | set(outputs)
        constants = [slot for slot in read - set(inputs) if slot in tape.constants]
        places = {slot: place for place, slot in enumerate([*inputs, *constants])}
        self._rest = [on_host(tape.constants[slot], tape.shapes[slot]) for slot in constants]
        self._calls: list[_Call] = []

        def add(function: Callable[..., Any], reads: Sequence[int], spent: Sequence[int]) -> int:
            self._calls.append((function, tuple(reads), len(inputs) + len(self._rest), (*spent,)))
            self._rest.append(None)
            return self._calls[-1][2]

        kept = {*outputs, *inputs}
        for step in steps:
            flags = tuple(slot in moving for slot in step.inputs)
            if any(flags):
                moving.update(step.outputs)
            reads = [places[slot] for slot in step.inputs]
            spent = [
                places[slot]
                for slot in set(step.inputs) - kept
                if last_read[slot] is step and math.prod(tape.shapes[slot].shape) > 1
            ]
            used = tuple(slot in read and slot not in places for slot in step.outputs)
            function = _function(step, tape, flags, used)
            result = add(function, reads, spent)
            if not step.equation.primitive.multiple_results:
                places[step.outputs[0]] = result
                continue
            for number in np.flatnonzero(used).tolist():
                places[step.outputs[number]] = add(lambda each, n=number: each[n], [result], [])
        self._outputs = [places[slot] for slot in outputs]
        self._unstacked = [n for n, slot in enumerate(outputs) if stacked and slot not in moving]
        self._first_stacked = next((places[slot] for slot in stacked), 0)

    def __call__(self, *arguments: Any) -> list[Any]:
        values: list[Any] = [*arguments, *self._rest]
        with np.errstate(all="ignore"):
            for function, reads, result, spent in self._calls:
                if len(reads) == 2:
                    values[result] = function(values[reads[0]], values[reads[1]])
                elif len(reads) == 1:
                    values[result] = function(values[reads[0]])
                else:
                    values[result] = function(*[values[place] for place in reads])
                for place in spent:  # Memory that is used again at once stays in the CPU's cache.
                    values[place] = None
        results = [values[place] for place in self._outputs]
        for number in self._unstacked:
            rows = len(arguments[self._first_stacked])
            results[number] = np.broadcast_to(results[number], (rows, *np.shape(results[number])))
        return results


def on_host(value: Any, shape: Any) -> Any:
    """As NumPy's array or scalar, unless it is of a type that only JAX has."""
    return np.asarray(value, shape.dtype)[()] if is_plain(shape) else value


def _function(
    step: Step, tape: Tape, stacked: tuple[bool, ...], used: tuple[bool, ...]
) -> Callable[..., Any]:
    equation = step.equation
    if equation.primitive.name == "cond" and not stacked[0]:
        return _branching(step, stacked, used)
    shapes = [tape.shapes[slot] for slot in step.inputs]
    results = [tape.shapes[slot] for slot in step.outputs]
    operation = Operation(equation.primitive.name, equation.params, shapes, results, stacked)
    return in_numpy(operation) or _compiled(step, results, stacked, used)


def _branching(step: Step, stacked: tuple[bool, ...], used: tuple[bool, ...]) -> Callable[..., Any]:
    branches = step.equation.params["branches"]

    @functools.cache
    def routine(number: int) -> Routine:
        tape = Tape(keep_rules=False)
        inputs = tape.new_slots(branches[number].in_avals)
        outputs = _chosen(tape.record(branches[number], inputs), used)
        return Routine(tape, inputs, outputs, _chosen(inputs, stacked[1:]))

    def branch(number: Any, *arguments: Any) -> list[Any]:
        return _spread(routine(min(max(int(number), 0), len(branches) - 1))(*arguments), used)

    return branch


def _compiled(
    step: Step, shapes: list[Any], stacked: tuple[bool, ...], used: tuple[bool, ...]
) -> Callable[..., Any]:
    shapes, program = _chosen(shapes, used), _program(_Alike(step), stacked, used)

    def call(*arguments: Any) -> Any:
        if any(stacked):
            count = len(arguments[stacked.index(True)])
            pairs = zip(arguments, stacked, strict=True)
            found = program(*(_padded(x) if flag else x for x, flag in pairs))
            results = [x[:count] for x in map(on_host, found, shapes)]
        else:
            results = list(map(on_host, program(*arguments), shapes))
        return _spread(results, used) if step.equation.primitive.multiple_results else results[0]

    return call


class _Alike:
    """A step, equal to any other that applies the same primitive in the same way."""

    def __init__(self, step: Step) -> None:
        self.step, self._key = step, (step.equation.primitive, *step.equation.params.items())

    def __hash__(self) -> int:
        return hash(self._key)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Alike) and self._key == other._key


@functools.lru_cache(maxsize=_REMEMBERED)
def _program(alike: _Alike, stacked: tuple[bool, ...], used: tuple[bool, ...]) -> Any:
    def once(*arguments: Any) -> list[Any]:
        return _chosen(alike.step.bind(*arguments), used)

    axes = [0 if flag else None for flag in stacked]
    return compile_quickly(jax.vmap(once, axes) if any(stacked) else once)


def _padded(rows: np.ndarray) -> np.ndarray:
    """With the last repeated up to a power of two, since each number of rows is compiled anew."""
    count = 1 << (len(rows) - 1).bit_length()
    return rows if count == len(rows) else rows.take(np.arange(count), axis=0, mode="clip")


def _chosen(items: Sequence[Any], flags: Sequence[bool]) -> list[Any]:
    return [item for item, flag in zip(items, flags, strict=True) if flag]


def _spread(chosen: Sequence[Any], flags: Sequence[bool]) -> list[Any]:
    remaining = iter(chosen)
    return [next(remaining) if flag else None for flag in flags]
