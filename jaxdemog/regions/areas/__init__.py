"""From a table as an office keeps it to counts of today's regions, level by level."""

from ._censuses import MOST_REGIONS, Census, Places, match_censuses
from ._counts import Counts, tabulate
from ._directory import Directory, Region
from ._tree import Tree, grow_tree

__all__ = [
    "MOST_REGIONS",
    "Census",
    "Counts",
    "Directory",
    "Places",
    "Region",
    "Tree",
    "grow_tree",
    "match_censuses",
    "tabulate",
]
