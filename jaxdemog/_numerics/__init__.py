"""Algorithms for NumPy and JAX arrays alike, which do not load JAX: that takes seconds.

The engine and the splines are built on them, and so are the smoothers, which mostly need no JAX.
"""

from ._bsplines import bspline_rows
from ._control_flow import branch, select, while_loop
from ._newton import ROUNDING, Minimum, is_progress, newton

__all__ = [
    "ROUNDING",
    "Minimum",
    "branch",
    "bspline_rows",
    "is_progress",
    "newton",
    "select",
    "while_loop",
]
