"""Mistakes in a user's data that JAX would pass over, or report only as a NaN."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import numpy as np
from jax.extend.core import ClosedJaxpr, Literal
from jax.lax import GatherScatterMode

from ..._errors import InputError
from ..._runtime.arrays import PyTree, is_traced
from ._data import unpack
from ._frozen import Frozen, arrays_of, is_input
from ._problem import Problem

# What is commonly done to an index on its way from the data, as NumPy does it. Following these
# needs no compilation. An index that is made in any other way goes unchecked.
_STEPS: dict[str, Callable[..., Any]] = {
    "add": lambda a, b, **_: a + b,
    "sub": lambda a, b, **_: a - b,
    "mul": lambda a, b, **_: a * b,
    "lt": np.less,
    "copy": np.asarray,
    "select_n": lambda which, *cases: np.choose(which.astype(int), cases),
    "convert_element_type": lambda a, new_dtype, **_: a.astype(new_dtype),
    "squeeze": lambda a, dimensions: a.squeeze(tuple(dimensions)),
    "reshape": lambda a, new_sizes, **_: a.reshape(new_sizes),
    "concatenate": lambda *arrays, dimension: np.concatenate(arrays, dimension),
    "slice": lambda a, start_indices, limit_indices, strides: a[
        tuple(map(slice, start_indices, limit_indices, strides or [1] * a.ndim))
    ],
    "broadcast_in_dim": lambda a, shape, broadcast_dimensions, **_: np.broadcast_to(
        np.expand_dims(a, tuple(set(range(len(shape))) - set(broadcast_dimensions))), shape
    ),
}


class _Known(NamedTuple):
    """A value that depends on no parameter, and the data that it came from."""

    array: np.ndarray
    source: str = ""


def check_indices(problem: Problem) -> None:
    """Raise if the model reads an array beyond its end. JAX would read the last entry instead."""
    frozen = problem.neg_log_joint
    if not isinstance(frozen, Frozen) or frozen.trace.program is None:
        return
    data = [None if is_traced(leaf) else _known(leaf, name) for name, leaf in _data(problem)]
    own = [None if is_traced(leaf) else _known(leaf) for leaf in arrays_of(frozen.function)]
    parameters = len(frozen.trace.program.jaxpr.invars) - len(own) - len(data)
    with np.errstate(all="ignore"):
        _follow(frozen.trace.program, [*own, *[None] * parameters, *data])


def place_of_nan(problem: Problem, u: np.ndarray, theta: np.ndarray) -> str:
    """A sentence on why the joint density is not finite at this point, if that can be told."""
    from jax.experimental import checkify

    for position in np.flatnonzero(~np.isfinite(u)):
        name = problem.latent_layout.name(int(position))
        return f"The start value of the latent {name} is {u[position]}."
    for name, leaf in _data(problem):
        if (known := _known(leaf)) and known.array.dtype.kind == "f":
            for where in np.argwhere(np.isnan(known.array))[:1].tolist():
                return f"The first missing value is {name}{where or ''}."
    checked = checkify.checkify(problem.value_and_gradient, checkify.nan_checks)
    try:
        found = jax.jit(checked)(u, theta)[0].get()
    except (ValueError, NotImplementedError):  # Not every loop and callback can be checked.
        return ""
    return f"At the start, JAX found: {found.splitlines()[0]}" if found else ""


def _data(problem: Problem) -> list[tuple[str, Any]]:
    leaves = jax.tree.leaves_with_path(unpack(problem.data))
    return [(f"data{jax.tree_util.keystr(path)}", leaf) for path, leaf in leaves if is_input(leaf)]


def _known(value: PyTree, source: str = "") -> _Known | None:
    is_key = jax.dtypes.issubdtype(getattr(value, "dtype", float), jax.dtypes.prng_key)
    return None if is_key else _Known(np.asarray(value), source)


def _follow(program: ClosedJaxpr, arguments: Sequence[_Known | None]) -> list[_Known | None]:
    """The program's results where they are known. Every read on the way is checked."""
    jaxpr = program.jaxpr
    values = dict(zip(jaxpr.constvars, map(_known, program.consts), strict=True))
    values |= zip(jaxpr.invars, arguments, strict=True)

    def look_up(atom: Any) -> _Known | None:
        return _known(atom.val) if isinstance(atom, Literal) else values.get(atom)

    for step in jaxpr.eqns:
        name, inputs = step.primitive.name, list(map(look_up, step.invars))
        known = [each for each in inputs if each is not None]
        if name == "jit":
            values |= zip(step.outvars, _follow(step.params["jaxpr"], inputs), strict=True)
        elif name in ("gather", "scatter-add") and inputs[1] is not None:
            _check_read(step, inputs[1])
        elif name in _STEPS and len(known) == len(inputs):
            array = _STEPS[name](*(each.array for each in known), **step.params)
            source = next((each.source for each in known if each.source), "")
            values[step.outvars[0]] = _Known(np.asarray(array), source)
    return list(map(look_up, jaxpr.outvars))


def _check_read(step: Any, index: _Known) -> None:
    numbers, mode = step.params["dimension_numbers"], step.params["mode"]
    is_sum = step.primitive.name == "scatter-add"
    fill = step.params.get("fill_value")
    if mode == GatherScatterMode.CLIP or (fill is not None and not np.isnan(fill)):
        return
    axes = numbers.scatter_dims_to_operand_dims if is_sum else numbers.start_index_map
    for axis, column in zip(axes, np.moveaxis(index.array, -1, 0), strict=True):
        size = step.invars[0].aval.shape[axis]
        outside = (column < 0) | (column >= size)
        from_one = column.size and column.min() >= 1 and column.max() == size
        # Sending rows beyond the end of a sum is a common way to leave them out.
        if outside.any() and (from_one or not is_sum):
            where = np.argwhere(outside)[0].tolist()
            value = int(column[tuple(where)])
            advice = "Subtract 1 from them." if from_one else 'If that is meant, use mode="clip".'
            raise InputError(
                f"The index {value - size * (value < 0)}, from {index.source or 'the model'}"
                f"{f' at {where}' if where else ''}, is out of range for an axis of {size} "
                f"entries. Indices run from 0 to {size - 1}. {advice}"
            )
