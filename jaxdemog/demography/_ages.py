"""Checks on the ages that label an array."""

import numpy as np
from numpy.typing import ArrayLike

from .._errors import InputError


def age_starts(ages: ArrayLike, size: int) -> np.ndarray:
    """`ages` as floats, once they are known to be `size` rising, non-negative numbers."""
    ages = np.asarray(ages, dtype=np.float64)
    if ages.shape != (size,) or size == 0:
        raise InputError(f"There are {size} values by age, but the ages have shape {ages.shape}.")
    if not (np.isfinite(ages).all() and ages[0] >= 0 and (np.diff(ages) > 0).all()):
        raise InputError(f"Ages must be non-negative and rising, not {ages.tolist()}.")
    return ages
