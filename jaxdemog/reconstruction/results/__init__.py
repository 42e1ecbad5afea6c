"""From an engine's fit to a summary, scores and a stored folder."""

from ._context import age_groups, beside_the_published, censuses_used, on_its_data
from ._hold_out import HoldOut, check_hold_out, predictions, scores, with_held_out
from ._kinds import BATCH, FIT, in_words, kind_of, refuse_another_kind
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
    "age_groups",
    "beside_the_published",
    "censuses_used",
    "check_hold_out",
    "in_words",
    "kind_of",
    "on_its_data",
    "predictions",
    "refuse_another_kind",
    "scores",
    "summarise",
    "with_held_out",
    "write_table",
]
