"""A model and its data, as pure functions of flat vectors."""

from ._data import pack
from ._layout import Layout, Names
from ._problem import Expansion, Problem, Sensitivity, Way

__all__ = ["Expansion", "Layout", "Names", "Problem", "Sensitivity", "Way", "pack"]
