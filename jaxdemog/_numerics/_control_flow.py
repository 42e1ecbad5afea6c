"""Loops that run in Python on NumPy arrays and as JAX control flow on JAX arrays.

A fit drives a few compiled programs from Python, so that each is compiled once. Under `jit` the
same algorithms must be traceable. Written with these helpers, they exist only once.
"""

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from .._runtime.arrays import AnyArray, is_jax, namespace

State = TypeVar("State")


def while_loop(
    keep_going: Callable[[State], AnyArray], advance: Callable[[State], State], state: State
) -> State:
    """`lax.while_loop`, or a Python loop if `keep_going` gives a NumPy or Python boolean."""
    if is_jax(keep_going(state)):
        import jax

        return jax.lax.while_loop(keep_going, advance, state)
    # Trial points may overflow. The algorithms test for that, as they must under JAX.
    with np.errstate(all="ignore"):
        while keep_going(state):
            state = advance(state)
    return state


def branch(
    condition: AnyArray, if_true: Callable[[], State], if_false: Callable[[], State]
) -> State:
    """`lax.cond`, or Python's `if` on a NumPy boolean."""
    if not is_jax(condition):
        return if_true() if condition else if_false()
    import jax

    return jax.lax.cond(condition, if_true, if_false)


def select(condition: AnyArray, if_true: State, if_false: State) -> State:
    """One of two pytrees of the same structure."""
    xp = namespace(condition)
    if xp is np:
        return if_true if condition else if_false
    import jax

    return jax.tree.map(lambda a, b: xp.where(condition, a, b), if_true, if_false)
