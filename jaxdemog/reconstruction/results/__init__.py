"""From an engine's fit to labelled tables, scores and a stored folder."""

from ._hold_out import hold_out_last, predictions, scores
from ._plausibility import implausible
from ._result import Reconstruction
from ._store import RESULT_FILES, write_table
from ._summary import summarise
from ._tabulate import tabulate

__all__ = [
    "RESULT_FILES",
    "Reconstruction",
    "hold_out_last",
    "implausible",
    "predictions",
    "scores",
    "summarise",
    "tabulate",
    "write_table",
]
