"""A predictor's values and Jacobian, by a reverse sweep for each row."""

from collections.abc import Callable
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from ..._errors import InputError
from ..._runtime.arrays import PyTree, namespace
from ..._runtime.program import Program
from ..execution import map_on_spare_core
from ..problem import Layout

RowFunction = Callable[[PyTree, PyTree, PyTree], jax.Array]

# Rows go through in chunks of one size, so that data sets of any length share one program.
CHUNK = 32


class Linearisation(NamedTuple):
    """h(u) and dh/du, with a row for each row."""

    u: Any
    values: Any
    jacobian: Any

    @property
    def is_finite(self) -> Any:
        xp = namespace(self.values)
        return xp.isfinite(self.values).all() & xp.isfinite(self.jacobian).all()


class BoundPredictor(eqx.Module):
    function: RowFunction
    data: PyTree
    layout: Layout = eqx.field(static=True)

    def differentiate(self, u: jax.Array, rows: PyTree) -> tuple[jax.Array, jax.Array]:
        """Whatever does not depend on the row is computed once, outside the `vmap`."""

        def of_row(row: PyTree) -> tuple[jax.Array, jax.Array]:
            value, gradient = jax.value_and_grad(self.function)(
                self.layout.unflatten(u), row, self.data
            )
            return value, jnp.asarray(self.layout.flatten(gradient))

        return jax.vmap(of_row)(rows)


class Predictor:
    """The compiled program, called from Python with any number of rows."""

    def __init__(self, function: RowFunction, data: PyTree, layout: Layout) -> None:
        self.layout = layout
        self.bound = BoundPredictor(function, data, layout)
        self._program = Program(BoundPredictor.differentiate, self.bound)

    def __reduce__(self) -> tuple[object, ...]:
        return Predictor, (self.bound.function, self.bound.data, self.layout)

    def linearise(self, u: np.ndarray, rows: PyTree) -> Linearisation:
        rows, count = jax.tree.map(np.asarray, rows), count_rows(rows)
        values, jacobian = np.empty(count), np.empty((count, len(u)))

        def fill(start: int) -> None:
            index = np.minimum(np.arange(start, start + CHUNK), count - 1)
            results = self._program(u, jax.tree.map(lambda leaf: leaf[index], rows))
            for whole, chunk in zip((values, jacobian), results, strict=True):
                whole[start : start + CHUNK] = np.asarray(chunk)[: count - start]

        map_on_spare_core(fill, range(0, count, CHUNK))
        return Linearisation(u, values, jacobian)


def count_rows(rows: PyTree) -> int:
    shapes = [np.shape(leaf) for leaf in jax.tree.leaves(rows)]
    if len({shape[:1] for shape in shapes}) != 1 or not shapes[0]:
        raise InputError(
            f"The arrays of rows must all have the same length, but their shapes are {shapes}."
        )
    return shapes[0][0]
