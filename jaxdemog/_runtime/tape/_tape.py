"""Traced programs as one flat list of operations, in which nothing is computed twice.

JAX differentiates a nested `jit` by tracing it anew, and repeats shared work in each derivative.
A third derivative of a flat list without repeats is traced several times as quickly.
"""

from collections.abc import Callable, Collection, Hashable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import jax
import numpy as np
from jax.extend.core import ClosedJaxpr, JaxprEqn, Literal, jaxprs_in_params

Slot = int
"""The number of a value on a tape."""

_RULES = ("custom_jvp_call", "custom_vjp_call", "remat2", "checkpoint")


class Step(NamedTuple):
    equation: JaxprEqn
    inputs: tuple[Slot, ...]
    outputs: tuple[Slot, ...]

    def bind(self, *values: Any) -> Sequence[Any]:
        """The results by JAX, under whatever transformations the values are."""
        primitive = self.equation.primitive
        with self.equation.ctx.manager:
            found = primitive.bind(*values, **primitive.get_bind_params(self.equation.params))
        return found if primitive.multiple_results else [found]


class Tape:
    """The operations of any programs that have been recorded on it.

    Args:
        keep_rules: Whether a function with its own derivative rule stays one operation, as it must
            on a tape that will be differentiated.

    Attributes:
        shapes: Of the value in each slot.
        constants: Copies of those that the programs closed over.
    """

    def __init__(self, *, keep_rules: bool) -> None:
        self.shapes: list[Any] = []
        self.steps: list[Step] = []
        self.constants: dict[Slot, Any] = {}
        self._keep_rules = keep_rules
        self._seen: dict[Hashable, tuple[Slot, ...]] = {}
        self._originals: list[Any] = []  # An id names one object only while that lives.

    def new_slots(self, shapes: Iterable[Any]) -> tuple[Slot, ...]:
        first = len(self.shapes)
        self.shapes.extend(shapes)
        return tuple(range(first, len(self.shapes)))

    def record(
        self, program: ClosedJaxpr, inputs: Sequence[Slot], same: Mapping[Any, Slot] = {}
    ) -> list[Slot]:
        """Add the operations that are new, and return the slots of the program's results.

        Args:
            program: What to record.
            inputs: The slots of its arguments.
            same: Those of its variables that are known to equal a slot.
        """
        jaxpr = getattr(program, "jaxpr", program)
        slots = dict(zip(jaxpr.invars, inputs, strict=True))
        for variable, value in zip(jaxpr.constvars, getattr(program, "consts", ()), strict=True):
            slots[variable] = self._constant(id(value), value, variable.aval)

        def look_up(atom: Any) -> Slot:
            if not isinstance(atom, Literal):
                return slots[atom]
            return self._constant((atom.aval, np.asarray(atom.val).tobytes()), atom.val, atom.aval)

        for equation in jaxpr.eqns:
            results = self.add(equation, tuple(map(look_up, equation.invars)))
            for variable, slot in zip(equation.outvars, results, strict=True):
                slots[variable] = same.get(variable, slot)
        return list(map(look_up, jaxpr.outvars))

    def apply(self, function: Callable[..., Any], inputs: Sequence[Slot]) -> list[Slot]:
        """Record a JAX function of the values in some slots."""
        return self.record(jax.make_jaxpr(function)(*self._shapes_of(inputs)), inputs)

    def run(self, outputs: Sequence[Slot], given: Mapping[Slot, Any]) -> list[Any]:
        """Compute the outputs by JAX."""
        values = self.constants | dict(given)
        for step in self.needed(outputs, given):
            found = step.bind(*(values[slot] for slot in step.inputs))
            values.update(zip(step.outputs, found, strict=True))
        return [values[slot] for slot in outputs]

    def push_forward(self, outputs: Sequence[Slot], along: Mapping[Slot, Slot]) -> list[Slot]:
        """Record the outputs' derivatives, as some inputs move in the directions in other slots."""
        fixed = [slot for slot in self.frontier(outputs, along) if slot not in self.constants]
        # The derivative of a loop also makes the loop's own results, which the tape has already.
        whole = [
            slot
            for step in self.needed(outputs, fixed)
            if any(True for _ in jaxprs_in_params(step.equation.params))
            for slot in step.outputs
        ]
        inputs = [*fixed, *along, *along.values()]

        def slopes(*values: Any) -> Any:
            given = dict(zip(fixed, values, strict=False))

            def moved(*point: Any) -> Any:
                found = self.run([*outputs, *whole], given | dict(zip(along, point, strict=True)))
                return found[: len(outputs)], found[len(outputs) :]

            point, directions = values[len(fixed) : -len(along)], values[-len(along) :]
            return jax.jvp(moved, point, directions, has_aux=True)[1:]

        program = jax.make_jaxpr(slopes)(*self._shapes_of(inputs))
        pairs = zip(program.jaxpr.outvars[len(outputs) :], whole, strict=True)
        same = {atom: slot for atom, slot in pairs if not isinstance(atom, Literal)}
        return self.record(program, inputs, same)[: len(outputs)]

    def substitute(self, outputs: Sequence[Slot], replaced: Mapping[Slot, Slot]) -> list[Slot]:
        """Record the outputs again, with some inputs in place of others."""
        return self._copy(self.needed(outputs), outputs, replaced)

    def without_rules(self, outputs: Sequence[Slot]) -> tuple["Tape", list[Slot]]:
        """A tape for running, and the outputs' slots on it. The inputs keep theirs."""
        tape = Tape(keep_rules=False)
        tape.shapes, tape.constants = list(self.shapes), dict(self.constants)
        return tape, tape._copy(self.needed(outputs), outputs, {})

    def needed(self, outputs: Iterable[Slot], given: Collection[Slot] = ()) -> list[Step]:
        """The steps that lead from the given values to the outputs."""
        given = set(given)
        wanted, steps = set(outputs) - given, []
        for step in reversed(self.steps):
            if not wanted.isdisjoint(step.outputs):
                steps.append(step)
                wanted.update(slot for slot in step.inputs if slot not in given)
        return steps[::-1]

    def frontier(self, outputs: Sequence[Slot], varying: Iterable[Slot]) -> list[Slot]:
        """What the outputs need of the values that do not depend on the varying ones."""
        varying, read = set(varying), set(outputs)
        for step in self.needed(outputs):
            if not varying.isdisjoint(step.inputs):
                varying.update(step.outputs)
                read.update(step.inputs)
        return sorted(read - varying)

    def add(self, equation: JaxprEqn, inputs: tuple[Slot, ...]) -> Sequence[Slot]:
        """The slots of one operation's results."""
        name, parameters = equation.primitive.name, equation.params
        if name == "jit" or (name in _RULES and not self._keep_rules):
            return self.record(parameters.get("jaxpr") or parameters["call_jaxpr"], inputs)
        key = equation.primitive, inputs, tuple(parameters.items())
        if key not in self._seen:
            self._seen[key] = self.new_slots(variable.aval for variable in equation.outvars)
            self.steps.append(Step(equation, inputs, self._seen[key]))
        return self._seen[key]

    def _copy(
        self, steps: list[Step], outputs: Sequence[Slot], replaced: Mapping[Slot, Slot]
    ) -> list[Slot]:
        slots = dict(replaced)
        for step in steps:
            results = self.add(step.equation, tuple(slots.get(slot, slot) for slot in step.inputs))
            slots.update(zip(step.outputs, results, strict=True))
        return [slots.get(slot, slot) for slot in outputs]

    def _constant(self, key: Hashable, value: Any, shape: Any) -> Slot:
        if key not in self._seen:
            self._seen[key] = (slot,) = self.new_slots([shape])
            self._originals.append(value)
            # NumPy's arrays can be changed in place.
            can_change = shape.ndim > 0 and not isinstance(value, jax.Array)
            self.constants[slot] = np.array(value) if can_change else value
        return self._seen[key][0]

    def _shapes_of(self, slots: Iterable[Slot]) -> list[Any]:
        return [self.shapes[slot] for slot in slots]


def flattened(function: Callable[..., Any]) -> Callable[..., Any]:
    """The same function of pytrees of arrays, whose derivatives JAX traces more quickly."""

    def run(*arguments: Any) -> Any:
        program, shapes = jax.make_jaxpr(function, return_shape=True)(*arguments)
        tape = Tape(keep_rules=True)
        inputs = tape.new_slots(program.in_avals)
        given = dict(zip(inputs, jax.tree.leaves(arguments), strict=True))
        results = tape.run(tape.record(program, inputs), given)
        return jax.tree.unflatten(jax.tree.structure(shapes), results)

    return run
