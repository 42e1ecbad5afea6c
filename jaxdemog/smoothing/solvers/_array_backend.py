"""Loops, sums and derivatives for NumPy and JAX arrays alike.

Compiling a fit takes seconds, and running it in NumPy takes milliseconds. So the algorithms are
written once: a few curves run through them as they are, and many are compiled.
"""

from collections.abc import Callable

import jax
import numpy as np

from jaxdemog._arrays import AnyArray, PyTree, namespace


def scan(
    step: Callable[[PyTree, AnyArray], tuple[PyTree, PyTree]], state: PyTree, inputs: AnyArray
) -> tuple[PyTree, PyTree]:
    """`lax.scan`."""
    if namespace(state, inputs) is not np:
        return jax.lax.scan(step, state, inputs)
    outputs = []
    for item in inputs:
        state, output = step(state, item)
        outputs.append(output)
    return state, jax.tree.map(lambda *parts: np.stack(parts), *outputs)


def each(function: Callable[[AnyArray], PyTree], inputs: AnyArray) -> PyTree:
    """`lax.map`."""
    return scan(lambda _, item: (None, function(item)), None, inputs)[1]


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
        return jax.jvp(function, (point,), (direction,))[1]
    return function(point + 1e-100j * direction).imag * 1e100
