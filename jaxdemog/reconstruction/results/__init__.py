"""From an engine's fit to labelled tables, scores and a stored folder."""

from ._hold_out import HoldOut, check_hold_out, predictions, scores, with_held_out
from ._plausibility import warnings_of
from ._result import Reconstruction
from ._store import RESULT_FILES, write_table
from ._summary import summarise
from ._tabulate import tabulate

__all__ = [
    "RESULT_FILES",
    "HoldOut",
    "Reconstruction",
    "check_hold_out",
    "predictions",
    "scores",
    "summarise",
    "tabulate",
    "warnings_of",
    "with_held_out",
    "write_table",
]
