"""A model and its data, as pure functions of flat vectors."""

from ._data import pack, unpack
from ._faults import check_indices, place_of_nan
from ._frozen import freeze, has_effects
from ._layout import Layout, Names
from ._problem import DAMPINGS, Backend, Expansion, Problem, Sensitivity

__all__ = [
    "DAMPINGS",
    "Backend",
    "Expansion",
    "Layout",
    "Names",
    "Problem",
    "Sensitivity",
    "check_indices",
    "freeze",
    "has_effects",
    "pack",
    "place_of_nan",
    "unpack",
]
