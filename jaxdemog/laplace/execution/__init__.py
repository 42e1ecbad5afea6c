"""Running a problem: its compiled programs, threads, and many fits under one `vmap`."""

from ..._numerics import select, while_loop
from ._compiled import Compiled
from ._lockstep import in_lockstep, is_in_lockstep, run_in_lockstep

__all__ = ["Compiled", "in_lockstep", "is_in_lockstep", "run_in_lockstep", "select", "while_loop"]
