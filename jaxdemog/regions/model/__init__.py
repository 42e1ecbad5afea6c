"""The model of each region's share of its parent, on arrays. docs/regions.md states it."""

from ._design import Design, Lexis
from ._marginal import Marginal, Observed
from ._parts import PARTS, SAMPLING, Departure, Part, earlier_parts
from ._posterior import Posterior, View
from ._search import Point, Problem, Scales, search

__all__ = [
    "PARTS",
    "SAMPLING",
    "Departure",
    "Design",
    "Lexis",
    "Marginal",
    "Observed",
    "Part",
    "Point",
    "Posterior",
    "Problem",
    "Scales",
    "View",
    "earlier_parts",
    "search",
]
