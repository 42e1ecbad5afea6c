"""Running a problem: its compiled programs, threads, and many fits under one `vmap`."""

from ..._numerics import select, while_loop
from ._compiled import Compiled
from ._derivatives import Derivatives
from ._lockstep import in_lockstep, is_in_lockstep, run_together
from ._sequential import SequentialCompiled, compile_problem
from ._threads import map_on_spare_core

__all__ = [
    "Compiled",
    "Derivatives",
    "SequentialCompiled",
    "compile_problem",
    "in_lockstep",
    "is_in_lockstep",
    "map_on_spare_core",
    "run_together",
    "select",
    "while_loop",
]
