"""The objective and the mode inside a compiled program that cannot know the Hessian's pattern.

A pattern fixes the shapes of a program, and it depends on data that `jit` and `vmap` hide. So the
program calls back to Python, which sees the values, finds the pattern and runs programs of its own.
"""

import functools
from collections.abc import Callable
from typing import Any, NoReturn

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..._errors import InputError
from ..._runtime.arrays import PyTree
from ..._runtime.host import on_host
from ..._runtime.precision import in_float64
from ..problem import Problem
from . import _traced
from ._patterns import run_checked


def objective(problem: Problem, start: Array, theta: Array) -> Array:
    """It has first derivatives, and refuses second ones."""
    return _called_back((problem, start, theta))


def mode(problem: Problem, start: Array, theta: Array) -> Array:
    fixed = _traced.without_gradient((problem, start, theta))
    u = _call(functools.partial(run_checked, _traced.mode), start, fixed)
    solve = jax.tree_util.Partial(_solve, (fixed[0], u, fixed[2]))
    return _traced.implicit((problem, theta), u, solve) * jnp.where(jnp.isnan(u), jnp.nan, 1)


def _solve(arguments: tuple[Problem, Array, Array], right: Array) -> Array:
    return _call(functools.partial(run_checked, _traced.solve), right, (*arguments, right))


@eqx.filter_custom_jvp
def _called_back(arguments: tuple[Problem, Array, Array]) -> Array:
    return _call(functools.partial(run_checked, _traced.objective), np.zeros(()), arguments)


@_called_back.def_jvp
def _called_back_jvp(primals: tuple[Any], tangents: tuple[Any]) -> tuple[Array, Array]:
    problem, start, theta = primals[0]
    leaves = jax.tree.leaves((problem.inputs, theta))
    structure: Any = jax.tree.structure((problem.inputs, theta))
    changes = structure.flatten_up_to((tangents[0][0].inputs, tangents[0][2]))
    varied = tuple(index for index, change in enumerate(changes) if change is not None)
    like = (np.zeros(()), [leaves[index] for index in varied])

    def evaluate(*arguments: Any) -> PyTree:
        return run_checked(_value_and_gradients, *arguments, varied)

    value, gradients = _call(evaluate, like, (problem, start, theta))
    terms = (jnp.sum(gradient * changes[i]) for gradient, i in zip(gradients, varied, strict=True))
    return value, sum(terms, jnp.zeros(()))


@eqx.filter_jit
def _value_and_gradients(
    problem: Problem, start: Array, theta: Array, varied: tuple[int, ...]
) -> tuple[PyTree, _traced.Ending]:
    leaves, structure = jax.tree.flatten((problem.inputs, theta))

    def evaluate(values: list[Array]) -> tuple[Array, _traced.Ending]:
        replaced = dict(enumerate(leaves)) | dict(zip(varied, values, strict=True))
        inputs, theta = jax.tree.unflatten(structure, replaced.values())
        return _traced.objective(problem.with_inputs(inputs), start, theta)

    (value, ending), gradients = jax.value_and_grad(evaluate, has_aux=True)(
        [leaves[index] for index in varied]
    )
    return (value, gradients), ending


def _call(function: Callable[..., PyTree], like: PyTree, arguments: tuple[Any, ...]) -> PyTree:
    """`function(*arguments)` on NumPy arrays, from inside a program. `like` shapes the result."""
    arrays, others = eqx.partition(arguments, eqx.is_array)

    @in_float64
    def run(buffers: PyTree) -> PyTree:
        values = jax.tree.map(np.copy, buffers)
        with jax.default_device(_own_device()):
            return jax.device_get(function(*eqx.combine(values, others)))

    @jax.custom_jvp
    def call(arrays: PyTree) -> PyTree:
        return on_host(run, like, arrays)

    call.defjvp(_refuse)
    return call(arrays)


def _refuse(*_: object) -> NoReturn:
    raise InputError(
        "A sparse Hessian gives no second derivatives while jit or vmap hides the data. Close over "
        'the data instead of passing them through the transformation, or set hessian="dense".'
    )


@functools.cache
def _own_device() -> Any:
    """A CPU device with threads of its own.

    A callback occupies a thread of the program that called it. Work sent to the same device can
    wait for that thread for ever.
    """
    from jaxlib import xla_client

    client: Any = xla_client.make_cpu_client()
    return client.local_devices()[0]
