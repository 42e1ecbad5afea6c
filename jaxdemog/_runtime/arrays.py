"""One function for NumPy and JAX arrays alike.

Outside `jit`, JAX compiles every operation on first use, which would cost seconds at start-up.
Code that serves both set-up and compiled programs therefore asks its arguments for a namespace.
JAX is not loaded here: until something else has loaded it, no array can be one of its own.
"""

import sys
from types import ModuleType
from typing import TYPE_CHECKING, Any, TypeAlias, TypeVar, Union, overload

import numpy as np
from numpy.typing import ArrayLike

from .precision import require_float64

if TYPE_CHECKING:
    import jax

AnyArray: TypeAlias = Union["jax.Array", np.ndarray]
"""An array of either library, for code that serves both. Tracers count as `jax.Array`."""

SameArray = TypeVar("SameArray", bound=AnyArray)
"""For a function whose result is an array of the same library as its argument."""

PyTree: TypeAlias = Any

_PLAIN = (np.ndarray, np.generic, float, int)


def namespace(*trees: PyTree) -> ModuleType:
    """`jax.numpy` if any leaf is a JAX array, which needs 64-bit mode; otherwise `numpy`."""
    if is_jax(*trees):
        require_float64()
        return sys.modules["jax.numpy"]
    return np


def is_jax(*trees: PyTree) -> bool:
    """Whether any leaf is a JAX array or a tracer."""
    jax = sys.modules.get("jax")
    if jax is None or all(isinstance(tree, _PLAIN) for tree in trees):
        return False
    return any(isinstance(leaf, jax.Array) for leaf in jax.tree.leaves(trees))


def is_traced(*trees: PyTree) -> bool:
    """Whether any leaf is under `jit`, `grad` or `vmap`, so that Python cannot branch on it."""
    jax = sys.modules.get("jax")
    return jax is not None and any(isinstance(x, jax.core.Tracer) for x in jax.tree.leaves(trees))


def add_at(size: int, places: AnyArray, values: AnyArray) -> AnyArray:
    """The sum of the values at each of `size` places. Those at the place `size` are dropped."""
    xp = namespace(places, values)
    if xp is np:
        return np.bincount(np.ravel(places), np.ravel(values), size + 1)[:size]
    return xp.zeros(size).at[places].add(values, mode="drop")


@overload
def as_float64(value: SameArray) -> SameArray: ...
@overload
def as_float64(value: ArrayLike) -> AnyArray: ...
def as_float64(value: ArrayLike) -> AnyArray:
    """`value` as a float64 array of its own namespace."""
    return namespace(value).asarray(value, dtype=np.float64)
