"""Refusing numbers that would give infinity or NaN.

Only NumPy's arrays are looked at. JAX's may be traced, and a search must be free to try bad values.
"""

import numpy as np
from numpy.typing import ArrayLike

from .._errors import InputError
from .._runtime.arrays import AnyArray


def check_values(values: AnyArray, what: str, *, signed: bool = False) -> None:
    """Raise unless every value is a number and, unless `signed`, not negative."""
    if isinstance(values, np.ndarray):
        for index in np.argwhere(~np.isfinite(values) | ((values < 0) & (not signed)))[:1].tolist():
            place = f" at index {index}" if index else ""
            raise InputError(f"{what}{place} is {values[tuple(index)]:g}, which it cannot be.")


def check_rates(
    rates: AnyArray, ages: ArrayLike | None = None, *, last_is_open: bool = False
) -> None:
    """Raise unless these are death rates, by default at the ages 0, 1, 2, ...."""
    if not isinstance(rates, np.ndarray):
        return
    if not rates.ndim or not rates.shape[-1]:
        raise InputError(f"Death rates need an axis of ages, but have the shape {rates.shape}.")
    ages = np.arange(rates.shape[-1]) if ages is None else np.asarray(ages)
    for index in np.argwhere(~np.isfinite(rates) | (rates < 0))[:1]:
        raise InputError(
            f"The death rate at age {ages[index[-1]]:g} is {rates[tuple(index)]:g}. It must be a "
            "number, and not negative."
        )
    if last_is_open and (rates[..., -1] == 0).any():
        raise InputError(
            f"The death rate of the open group, age {ages[-1]:g} and over, is 0, so its people "
            "would live for ever. Open the table at a lower age."
        )
