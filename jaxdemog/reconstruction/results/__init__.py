"""From an engine's fit to a summary, scores and a stored folder."""

from ._hold_out import HoldOut, check_hold_out, predictions, scores, with_held_out
from ._kinds import BATCH, FIT, in_words, kind_of, refuse_another_kind
from ._published import beside_the_published
from ._result import Reconstruction
from ._store import RESULT_FILES, Optimum, write_table
from ._summary import summarise

__all__ = [
    "BATCH",
    "FIT",
    "RESULT_FILES",
    "HoldOut",
    "Optimum",
    "Reconstruction",
    "beside_the_published",
    "check_hold_out",
    "in_words",
    "kind_of",
    "predictions",
    "refuse_another_kind",
    "scores",
    "summarise",
    "with_held_out",
    "write_table",
]
