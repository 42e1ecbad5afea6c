"""Everything is computed in float64, without touching JAX's global settings.

Functions that take and return JAX arrays refuse to run until the caller enables 64-bit mode.
Functions that take and return tables enable it for their own duration.
"""

import functools
from collections.abc import Callable
from typing import ParamSpec, TypeVar

import numpy as np

P = ParamSpec("P")
R = TypeVar("R")


def require_float64() -> None:
    """Raise unless JAX is in 64-bit mode."""
    import jax

    if jax.dtypes.canonicalize_dtype(np.float64) != np.float64:
        raise RuntimeError(
            "jaxdemog computes in float64, and JAX is in 32-bit mode. Call "
            'jax.config.update("jax_enable_x64", True) before you make any array, '
            "or set the environment variable JAX_ENABLE_X64=1."
        )


def in_float64(function: Callable[P, R]) -> Callable[P, R]:
    """Run `function` in 64-bit mode, and leave the caller's mode as it was."""

    @functools.wraps(function)
    def wrapped(*args: P.args, **kwargs: P.kwargs) -> R:
        import jax

        with jax.enable_x64(True):
            return function(*args, **kwargs)

    return wrapped
