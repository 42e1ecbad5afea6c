"""Indices of age heaping: the preference for reporting ages with certain last digits."""

import numpy as np
from numpy.typing import ArrayLike

from .._errors import InputError
from ._ages import age_starts


def whipple_index(counts: ArrayLike, ages: ArrayLike) -> np.ndarray:
    """Whipple's index over ages 23-62: 100 without heaping, 500 if every age ends in 0 or 5.

    Args:
        counts: `[..., groups]`.
        ages: Where each group starts. The last group is taken as open and never used.
    """
    singles = _single_ages(counts, ages, 23, 63, "Whipple's index")
    return 500 * singles[..., 2::5].sum(axis=-1) / singles.sum(axis=-1)


def myers_index(counts: ArrayLike, ages: ArrayLike) -> np.ndarray:
    """Myers' blended index: 0 without heaping, 90 if every age ends in the same digit.

    It is half the sum of the ten last digits' deviations from 10% of the blended population.
    It uses whole decades from age 10, to 89 if the single ages reach that far and at least to 39.

    Args:
        counts: `[..., groups]`.
        ages: Where each group starts. The last group is taken as open and never used.
    """
    decades = 3
    while decades < 8 and np.isin(np.arange(10, 21 + 10 * decades), ages).all():
        decades += 1
    singles = _single_ages(counts, ages, 10, 10 + 10 * decades, "Myers' index")
    by_digit = singles.reshape(*singles.shape[:-1], decades, 10)
    rising = np.arange(1, 11)
    blended = rising * by_digit[..., :-1, :].sum(-2) + (10 - rising) * by_digit[..., 1:, :].sum(-2)
    return 50 * np.abs(blended / blended.sum(axis=-1, keepdims=True) - 0.1).sum(axis=-1)


def _single_ages(counts: ArrayLike, ages: ArrayLike, start: int, end: int, name: str) -> np.ndarray:
    counts = np.atleast_1d(np.asarray(counts, dtype=np.float64))
    ages = age_starts(ages, counts.shape[-1])
    first = np.searchsorted(ages, start)
    if not np.array_equal(ages[first : first + end - start + 1], np.arange(start, end + 1)):
        raise InputError(f"{name} needs single ages from {start} to {end - 1}, none of them open.")
    singles = counts[..., first : first + end - start]
    if not (
        np.isfinite(singles).all() and (singles >= 0).all() and (singles.sum(axis=-1) > 0).all()
    ):
        raise InputError(f"{name} needs people aged {start} to {end - 1}, and no negative count.")
    return singles
