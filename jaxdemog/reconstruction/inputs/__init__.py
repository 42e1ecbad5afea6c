"""From a configuration and its tables to a model's grid, priors and observations, in NumPy."""

from ..models import Inputs
from ..specification import Grid, Settings
from ._configuration import (
    Configuration,
    ConfigurationLike,
    is_optional,
    read_configuration,
    read_settings,
)
from ._prepare import load_inputs, prepare

__all__ = [
    "Configuration",
    "ConfigurationLike",
    "Grid",
    "Inputs",
    "Settings",
    "is_optional",
    "load_inputs",
    "prepare",
    "read_configuration",
    "read_settings",
]
