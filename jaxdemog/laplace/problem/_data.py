"""A user's data, made fit to be the argument of a compiled program."""

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from ..._runtime.arrays import PyTree, as_float64


class _Opaque:
    """A leaf that JAX can neither trace nor hash. It may change, so no program is reused for it."""

    def __init__(self, value: object) -> None:
        self.value = value


def pack(data: PyTree) -> PyTree:
    """Floating-point leaves become float64 arrays, so that new values need no new compilation."""
    return jax.tree.map(_pack, data)


def unpack(data: PyTree) -> PyTree:
    return jax.tree.map(lambda leaf: leaf.value if isinstance(leaf, _Opaque) else leaf, data)


def _pack(leaf: PyTree) -> PyTree:
    if isinstance(leaf, float):
        return np.asarray(leaf)
    if not eqx.is_array(leaf) and hasattr(leaf, "__array__") and getattr(leaf, "ndim", 0) == 1:
        leaf = np.asarray(leaf)  # a column of a table
    if not eqx.is_array(leaf):
        return leaf if _is_hashable(leaf) else _Opaque(leaf)
    if isinstance(leaf, np.ndarray | np.generic) and leaf.dtype.kind in "OSUTMm":
        return _Opaque(leaf)
    is_narrow = jnp.issubdtype(leaf.dtype, jnp.floating) and leaf.dtype != np.float64
    return as_float64(leaf) if is_narrow else leaf


def _is_hashable(leaf: object) -> bool:
    try:
        hash(leaf)
    except TypeError:
        return False
    return True
