"""The sources of observations: one object for each, which says all that there is to know of it.

docs/contributing.md shows how to add one.
"""

from ._census import CENSUS, census_label
from ._observations import SOURCES, Observations, default_hump, observe
from ._source import Selection, Source

__all__ = [
    "CENSUS",
    "SOURCES",
    "Observations",
    "Selection",
    "Source",
    "census_label",
    "default_hump",
    "observe",
]
