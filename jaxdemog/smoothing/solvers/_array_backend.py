"""Loops, sums and derivatives for NumPy and JAX arrays alike.

Compiling a fit takes seconds, and running it in NumPy takes milliseconds. So the algorithms are
written once: a few curves run through them as they are, and many are compiled. Loading JAX
takes seconds too, so only the branches that have been given its arrays import it.
"""

import dataclasses
from collections.abc import Callable
from typing import Any, dataclass_transform

import numpy as np

from jaxdemog._runtime.arrays import AnyArray, PyTree, namespace

STATIC = {"static": True}
"""The metadata of a field of `Arrays` that is part of a compiled program, and not its input."""

_unregistered: list[type] = []


@dataclass_transform(frozen_default=True, field_specifiers=(dataclasses.field,))
class Arrays:
    """Makes a frozen dataclass, which is a pytree like an Equinox module once JAX is needed."""

    def __init_subclass__(cls) -> None:
        _unregistered.append(dataclasses.dataclass(frozen=True, eq=False)(cls))


def register_pytrees() -> None:
    import jax

    while _unregistered:
        jax.tree_util.register_dataclass(_unregistered.pop())


def map_arrays(function: Callable[..., Any], *trees: PyTree) -> PyTree:
    """`jax.tree.map`, for tuples and named tuples of arrays or None."""
    if not isinstance(first := trees[0], tuple):
        return None if first is None else function(*trees)
    parts = [map_arrays(function, *alike) for alike in zip(*trees, strict=True)]
    return type(first)(*parts) if hasattr(first, "_fields") else tuple(parts)


def scan(
    step: Callable[[PyTree, AnyArray], tuple[PyTree, PyTree]], state: PyTree, inputs: AnyArray
) -> tuple[PyTree, PyTree]:
    """`lax.scan`."""
    if namespace(state, inputs) is not np:
        import jax

        return jax.lax.scan(step, state, inputs)
    outputs = []
    for item in inputs:
        state, output = step(state, item)
        outputs.append(output)
    return state, map_arrays(lambda *parts: np.stack(parts), *outputs)


def each(function: Callable[[AnyArray], PyTree], inputs: AnyArray) -> PyTree:
    """`lax.map`."""
    return scan(lambda _, item: (None, function(item)), None, inputs)[1]


def each_at_once(function: Callable[[AnyArray], AnyArray], inputs: AnyArray) -> AnyArray:
    """`jax.vmap`."""
    if namespace(inputs) is np:
        return each(function, inputs)
    import jax

    return jax.vmap(function)(inputs)


def repeat(step: Callable[[PyTree], PyTree], state: PyTree, times: int) -> PyTree:
    """The state after so many steps."""
    return scan(lambda last, _: (step(last), None), state, np.arange(times))[0]


def sum_by(terms: AnyArray, indices: AnyArray, size: int) -> AnyArray:
    """The sum of the terms (along the first axis) that have each index."""
    xp = namespace(terms, indices)
    totals = xp.zeros((size, *terms.shape[1:]))
    if xp is not np:
        return totals.at[indices].add(terms)
    np.add.at(totals, indices, terms)
    return totals


def slope(
    function: Callable[[AnyArray], AnyArray], point: AnyArray, direction: AnyArray
) -> AnyArray:
    """A directional derivative. In NumPy it is by a complex step, which is exact to rounding."""
    if namespace(point) is not np:
        import jax

        return jax.jvp(function, (point,), (direction,))[1]
    return function(point + 1e-100j * direction).imag * 1e100
