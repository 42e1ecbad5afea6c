"""NumPy functions inside JAX programs, for the sparse algebra that XLA lacks."""

import functools
from collections.abc import Callable
from typing import Any, NoReturn

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.extend.core import Primitive
from jax.interpreters import ad, batching, mlir

from .._errors import InputError
from .arrays import AnyArray, PyTree

roughly = jax.make_user_context(False)
"""Traced within `roughly(True)`, a costly second derivative may be a guess at its size."""


def on_host(function: Callable[..., PyTree], like: PyTree, *arguments: PyTree) -> PyTree:
    """`function(*arguments)` on NumPy arrays, which it must not keep. `like` shapes the result.

    It has no derivatives, and `vmap` makes a loop of it.
    """
    from jax.experimental.buffer_callback import buffer_callback

    shapes = jax.tree.map(lambda leaf: jax.ShapeDtypeStruct(leaf.shape, leaf.dtype), like)

    def run(*buffers: PyTree) -> PyTree:
        return function(*jax.tree.map(np.asarray, buffers))

    def fill(_: object, outputs: PyTree, *buffers: PyTree) -> None:
        jax.tree.map(lambda out, value: np.copyto(np.asarray(out), value), outputs, run(*buffers))

    if jax.default_backend() != "cpu":
        return jax.pure_callback(run, shapes, *arguments, vmap_method="sequential")
    # `pure_callback` would copy its arguments on the device's threads, and can wait there for ever.
    return buffer_callback(fill, shapes, vmap_method="sequential")(*arguments)


Operator = Callable[..., np.ndarray]


def symmetric_product(operator: Operator, x: AnyArray, *parameters: AnyArray) -> Array:
    """A symmetric matrix times `x`, with derivatives of every order in `x` and none in the rest.

    Args:
        operator: Maps a matrix of columns, and the parameters, to the product.
        x: Any axes after the first are carried along.
        parameters: What the matrix depends on.
    """
    return _product.bind(jnp.asarray(x), *parameters, operator=operator)


def refuse_derivative(*_: object) -> NoReturn:
    raise InputError(
        "A sparse log determinant has two derivatives, and this needs a third. Keep the latents "
        'out of the weights of a SparseGaussian; for a model\'s objective, set hessian="dense".'
    )


def _multiply(x: AnyArray, *parameters: AnyArray, operator: Operator) -> np.ndarray:
    columns = np.asarray(x).reshape(len(x), x.size // len(x))
    return operator(columns, *map(np.asarray, parameters)).reshape(x.shape)


def _call_back(x: Array, *parameters: Array, operator: Operator) -> Array:
    return on_host(functools.partial(_multiply, operator=operator), x, x, *parameters)


def _jvp(primals: list[Array], tangents: list[Any], *, operator: Operator) -> tuple[Array, Array]:
    if not all(isinstance(each, ad.Zero) for each in tangents[1:]):
        refuse_derivative()
    change = symmetric_product(operator, ad.instantiate_zeros(tangents[0]), *primals[1:])
    return symmetric_product(operator, *primals), change


def _transpose(cotangent: Any, _: Any, *parameters: Array, operator: Operator) -> list[Any]:
    pulled = symmetric_product(operator, ad.instantiate_zeros(cotangent), *parameters)
    return [pulled, *(None for _ in parameters)]


def _batch(arguments: list[Array], axes: list[Any], *, operator: Operator) -> tuple[Array, int]:
    x, *parameters = arguments
    if all(axis is None for axis in axes[1:]):
        return symmetric_product(operator, jnp.moveaxis(x, axes[0], -1), *parameters), x.ndim - 1
    stacked = jax.vmap(lambda *each: each, tuple(axes))(*arguments)
    return jax.lax.map(lambda each: symmetric_product(operator, *each), stacked), 0


_product = Primitive("symmetric_product")
_product.def_impl(
    lambda *arguments, operator: jnp.asarray(_multiply(*arguments, operator=operator))
)
_product.def_abstract_eval(lambda x, *_, operator: jax.core.ShapedArray(x.shape, x.dtype))
mlir.register_lowering(_product, mlir.lower_fun(_call_back, multiple_results=False))
ad.primitive_jvps[_product] = _jvp
ad.primitive_transposes[_product] = _transpose
batching.primitive_batchers[_product] = _batch
