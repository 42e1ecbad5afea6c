"""From a configuration and its tables to a model's grid, priors and observations, in NumPy."""

from ._census import census_label
from ._configuration import OPTIONAL_KEYS, Configuration, ConfigurationLike, read_configuration
from ._deaths import TIPS
from ._grid import Grid
from ._interpolation import interpolate
from ._observations import Observations, observe
from ._prepare import Inputs, load_inputs, prepare
from ._priors import SplinePriors, WheldonPriors
from ._rows import span
from ._settings import HyperPrior, Settings

__all__ = [
    "OPTIONAL_KEYS",
    "TIPS",
    "Configuration",
    "ConfigurationLike",
    "Grid",
    "HyperPrior",
    "Inputs",
    "Observations",
    "Settings",
    "SplinePriors",
    "WheldonPriors",
    "census_label",
    "interpolate",
    "load_inputs",
    "observe",
    "prepare",
    "read_configuration",
    "span",
]
