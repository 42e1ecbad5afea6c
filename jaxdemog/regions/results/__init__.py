"""From fitted shares to labelled tables, and their folder."""

from ._estimates import share_out
from ._hold_out import chosen_census, predictions
from ._indicators import AgeGroups
from ._result import Regions
from ._store import FILES, FORMAT, KIND, bare_codes
from ._tables import census_table, labelled_tables

__all__ = [
    "FILES",
    "FORMAT",
    "KIND",
    "AgeGroups",
    "Regions",
    "bare_codes",
    "census_table",
    "chosen_census",
    "labelled_tables",
    "predictions",
    "share_out",
]
