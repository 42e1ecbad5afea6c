"""One compiled program for a batch of curves. Import this only when it is needed: it loads JAX."""

from collections.abc import Callable
from typing import Any, TypeVar

import equinox as eqx
import jax

from jaxdemog._runtime.arrays import PyTree
from jaxdemog._runtime.precision import in_float64
from jaxdemog.smoothing.solvers._array_backend import register_pytrees

T = TypeVar("T")


@in_float64
def run_compiled(
    function: Callable[..., T], shared: tuple[Any, ...], each: tuple[PyTree, ...], together: bool
) -> T:
    """function(*shared, *each[i]) for every i: vectorised if `together`, and otherwise a loop."""
    register_pytrees()
    return _program(function, shared, each, together)


@eqx.filter_jit
def _program(
    function: Callable[..., T], shared: tuple[Any, ...], each: tuple[PyTree, ...], together: bool
) -> T:
    def one(arguments: tuple[PyTree, ...]) -> T:
        return function(*shared, *arguments)

    return jax.vmap(one)(each) if together else jax.lax.map(one, each)
