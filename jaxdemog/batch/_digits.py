"""Fewer digits for the long tables of a batch, which are most of what it writes."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

_DIGITS = 6
_DIGITS_OF_PEOPLE = 7  # Cohorts then still balance to about a millionth.
_LONG = ("population", "age_groups", "mortality", "fertility", "migration", "migrants", "deaths")
_VALUES = ("estimate", "lower", "upper", "prior")
_EXACT_POWERS = 22  # of ten, in a float


def shortened(tables: Mapping[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    """The tables by age to six significant digits, and populations to seven."""
    short = dict(tables)
    for name in tables.keys() & _LONG:
        digits = _DIGITS_OF_PEOPLE if name in ("population", "age_groups") else _DIGITS
        columns = tables[name].columns.intersection(_VALUES)
        rounded = {key: _rounded(tables[name][key].to_numpy(float), digits) for key in columns}
        short[name] = tables[name].assign(**rounded)
    return short


def _rounded(values: np.ndarray, digits: int) -> np.ndarray:
    """Each is the float that is nearest to a short decimal, and so is written as that."""
    with np.errstate(all="ignore"):
        places = digits - 1 - np.floor(np.log10(np.abs(values)))
        up, down = 10 ** np.maximum(places, 0), 10 ** np.maximum(-places, 0)
        rounded = np.rint(values * up / down) * down / up
    return np.where(np.abs(places) <= _EXACT_POWERS, rounded, values)
