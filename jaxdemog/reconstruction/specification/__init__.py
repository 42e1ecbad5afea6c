"""What a model is asked to be: its settings, its grid of ages and years, and rows placed on it."""

from ._grid import FERTILE_AGES, Grid, make_grid
from ._hyperparameter import VAGUE, Hyperparameter, as_configured, each_sex
from ._interpolation import interpolate, over_years
from ._rows import age_ends, files, in_age_order, life_table_rows, of_sex, place, refuse, span
from ._section import refuse_unknown_keys, validated
from ._settings import Hump, HyperPrior, ModelSettings, PartSettings, Settings, decimal_year

__all__ = [
    "FERTILE_AGES",
    "VAGUE",
    "Grid",
    "Hump",
    "HyperPrior",
    "Hyperparameter",
    "ModelSettings",
    "PartSettings",
    "Settings",
    "age_ends",
    "as_configured",
    "decimal_year",
    "each_sex",
    "files",
    "in_age_order",
    "interpolate",
    "life_table_rows",
    "make_grid",
    "of_sex",
    "over_years",
    "place",
    "refuse",
    "refuse_unknown_keys",
    "span",
    "validated",
]
