"""A joint density's derivatives along given directions, traced once and run by NumPy.

With z = (u, theta), these are all that a fit needs, whatever the Hessian's pattern:

    f and df/dz        H a        d2f/dz dtheta        the sum over k of d(a_k' H b_k)/dz

Each is a forward derivative of one before it. Work is done as seldom as its inputs change: once
for the data, once for each theta, once for each u, and the rest for each direction.
"""

import dataclasses
import functools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import numpy as np
from jax import Array

from ..._runtime.arrays import AnyArray
from ..._runtime.host import roughly
from ..._runtime.program import Skeleton, split_arrays
from ..._runtime.tape import Routine, Slot, Tape, gather_factors
from ..hessian import DenseHessian
from ..problem import Problem

# Directions go together while their arrays stay in the CPU's cache.
_ENTRIES_AT_ONCE = 65_536
_MOST_AT_ONCE = 64
_REMEMBERED = 16


class _Sweep(NamedTuple):
    """A derivative along directions: its work at the point, and then that for rows of them."""

    at_point: Routine
    along: Routine
    rows: int


class _Routines:
    """Those of every problem with one function and one set of shapes."""

    def __init__(self, skeleton: Skeleton, shapes: tuple[Any, ...]) -> None:
        source = Tape(keep_rules=True)
        *data, u, theta = point = source.new_slots(shapes)
        along, across, by_hyper = source.new_slots([shapes[-2], *shapes[-2:]])
        value = source.apply(lambda *xs: skeleton.filled(xs[:-2]).joint(*xs[-2:]), point)

        def joint(*values: Array) -> Array:
            return source.run(value, dict(zip(point, values, strict=True)))[0]

        first = source.apply(jax.value_and_grad(joint, (u, theta)), point)
        second = source.push_forward(first[1:], {u: along})
        mixed = source.push_forward(first[1:], {theta: by_hyper})
        third = source.push_forward(second, {u: across})
        tape, slots = source.without_rules([*first, *second, *mixed, *third])
        directions = along, across, by_hyper
        square = tape.substitute(slots[-2:], {across: along})
        slots = gather_factors(tape, [*slots, *square], directions)
        first, (second, mixed, third, square) = slots[:3], np.reshape(slots[3:], (4, 2)).tolist()

        of_data = tape.frontier(slots, (theta, u, *directions))
        of_hyper = tape.frontier(slots, (u, *directions))
        # The inner solve needs no slopes in theta, and keeps only what it makes anyway.
        made = {slot for step in tape.needed(first[:2], of_hyper) for slot in step.outputs}
        later = tape.frontier(slots, directions)
        kept = made & {*later, *(x for s in tape.needed(later, made) for x in s.inputs)}
        known = [*of_hyper, u, *kept]

        def sweep(outputs: list[Slot], *moving: Slot) -> _Sweep:
            read = tape.frontier(outputs, moving)
            results = (slot for step in tape.needed(outputs, read) for slot in step.outputs)
            largest = max(math.prod(tape.shapes[slot].shape) for slot in (*results, *moving, u))
            rows = int(np.clip(_ENTRIES_AT_ONCE // max(largest, 1), 1, _MOST_AT_ONCE))
            stacked = Routine(tape, [*read, *moving], outputs, moving)
            return _Sweep(Routine(tape, known, read), stacked, rows)

        self.for_data = Routine(tape, data, of_data)
        self.for_hyper = Routine(tape, [*of_data, theta], of_hyper)
        self.first = Routine(tape, [*of_hyper, u], [*first[:2], *kept])
        self.by_hyper = Routine(tape, known, first[2:])
        self.second, self.crossed = sweep(second[:1], along), sweep(second[1:], along)
        self.mixed = sweep(mixed, by_hyper)
        self.third = sweep(third, along, across)
        self.square = sweep(square, along)


_routines = functools.lru_cache(maxsize=_REMEMBERED)(_Routines)


class _Point(NamedTuple):
    """What is known at (u, theta). `swept` fills with the work of each sweep there."""

    key: tuple[bytes, bytes]
    value: np.ndarray
    gradient: np.ndarray
    known: list[Any]
    swept: dict[_Sweep, list[Any]]


class Derivatives:
    """Those of one problem, on NumPy arrays. Directions are rows."""

    def __init__(self, problem: Problem) -> None:
        plain = dataclasses.replace(problem, hessian=DenseHessian(), request="auto", profiled=None)
        self._skeleton, arrays = split_arrays(plain)
        self._arrays = list(map(_own_copy, arrays))
        self._sizes = plain.latent_layout.size, plain.hyper_layout.size
        self._of_hyper: tuple[bytes, list[Any]] | None = None
        self._last: _Point | None = None

    @functools.cached_property
    def _routines(self) -> _Routines:
        arrays = *self._arrays, *map(np.zeros, self._sizes)
        shapes = tuple(jax.ShapeDtypeStruct(each.shape, each.dtype) for each in arrays)
        with roughly(True):
            return _routines(self._skeleton, shapes)

    @functools.cached_property
    def _of_data(self) -> list[Any]:
        return self._routines.for_data(*self._arrays)

    def value_and_gradient(self, u: AnyArray, theta: AnyArray) -> tuple[np.ndarray, np.ndarray]:
        point = self._at(u, theta)
        return point.value, point.gradient

    def hyper_gradient(self, u: AnyArray, theta: AnyArray) -> np.ndarray:
        return self._routines.by_hyper(*self._at(u, theta).known)[0]

    def products(self, u: AnyArray, theta: AnyArray, directions: np.ndarray) -> np.ndarray:
        """The Hessian of the latents times each direction."""
        chunks = self._chunks(self._routines.second, u, theta, directions)
        return chunks[0][0] if len(chunks) == 1 else np.concatenate([each for (each,) in chunks])

    def crossed(self, u: AnyArray, theta: AnyArray, direction: np.ndarray) -> np.ndarray:
        """d2f/dtheta du times one direction."""
        return self._chunks(self._routines.crossed, u, theta, direction[None])[0][0][0]

    def hyper_rows(self, u: AnyArray, theta: AnyArray) -> np.ndarray:
        """d2f/dtheta dz. A sparse log determinant's share is a guess."""
        chunks = self._chunks(self._routines.mixed, u, theta, np.eye(len(theta)))
        return np.concatenate([np.zeros((0, len(u) + len(theta))), *map(np.hstack, chunks)])

    def third(
        self, u: AnyArray, theta: AnyArray, along: np.ndarray, across: np.ndarray
    ) -> np.ndarray:
        """The derivative in z of the sum over k of `along[k]' H across[k]`.

        It takes a third less work if the two are one array.
        """
        if along is across:
            chunks = self._chunks(self._routines.square, u, theta, along)
        else:
            chunks = self._chunks(self._routines.third, u, theta, along, across)
        return np.sum([np.concatenate([x.sum(axis=0) for x in each]) for each in chunks], axis=0)

    def _chunks(
        self, sweep: _Sweep, u: AnyArray, theta: AnyArray, *directions: np.ndarray
    ) -> list[Sequence[np.ndarray]]:
        point = self._at(u, theta)
        if sweep not in point.swept:
            point.swept[sweep] = sweep.at_point(*point.known)
        return [
            sweep.along(
                *point.swept[sweep],
                *(np.asarray(rows[start : start + sweep.rows], float) for rows in directions),
            )
            for start in range(0, len(directions[0]), sweep.rows)
        ]

    def _at(self, u: AnyArray, theta: AnyArray) -> _Point:
        key, last, of_hyper = (u.tobytes(), theta.tobytes()), self._last, self._of_hyper
        if last is not None and last.key == key:
            return last
        if of_hyper is None or of_hyper[0] != key[1]:
            found = self._routines.for_hyper(*self._of_data, np.array(theta, float))
            self._of_hyper = of_hyper = key[1], found
        given = [*of_hyper[1], np.array(u, float)]
        value, gradient, *kept = self._routines.first(*given)
        self._last = last = _Point(key, np.asarray(value), gradient, [*given, *kept], {})
        return last


def _own_copy(array: AnyArray) -> Any:
    """NumPy's arrays can be changed in place, and JAX's random keys are not NumPy's."""
    return array if jax.dtypes.issubdtype(array.dtype, jax.dtypes.prng_key) else np.array(array)[()]
