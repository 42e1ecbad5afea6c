"""From death rates at single ages to the survival ratios of a projection."""

import warnings

import numpy as np

from .._errors import InputError
from .._runtime.arrays import AnyArray, SameArray, as_float64, namespace
from ._checks import check_rates

# Infants die early in their first year, so fewer reach the end of a step than even spacing implies.
INFANT_LOSS = 0.15


def survival_ratios(rates: SameArray, *, open_age: int, step: int = 1) -> SameArray:
    """Survival from birth, into each later age group, and within the open group.

    At single ages, S_0 = (1 - 0.15 m_0) / (1 + m_0/2) and S_a = (1 - m_(a-1)/2) / (1 + m_a/2).
    Within the open group survival is (1 - M/2) / (1 + M/2) a year, where M is the mean rate of
    the stationary population from `open_age` to the last age given. Wider groups take the ratios
    of their sums of L_a = S_0 S_1 ... S_a.

    Args:
        rates: `[..., ages]` at ages 0, 1, 2, ..., reaching at least `open_age + step - 1`.
            Below the open group a rate above 2 gives a negative ratio at single ages, with a
            warning for NumPy input; within a group, nobody outlives it.
        open_age: Where the open group starts; a multiple of `step`.
        step: The width in years of an age group and of a period.

    Returns:
        `[..., groups + 1]`, where `groups = open_age / step + 1`.
    """
    xp, rates = namespace(rates), as_float64(rates)
    _check_ages(rates.shape[-1], open_age, step)
    check_rates(rates)
    ratios = _single_age_ratios(rates)
    weights = _running_product(ratios[..., open_age + 1 :])
    open_rate = (
        rates[..., open_age : open_age + 1]
        + (weights * rates[..., open_age + 1 :]).sum(axis=-1, keepdims=True)
    ) / (1 + weights.sum(axis=-1, keepdims=True))
    within_open = (1 - open_rate / 2) / (1 + open_rate / 2)
    into_groups = ratios[..., : open_age + step]
    if xp is np:
        _warn_of_negative(xp.concatenate([ratios[..., : open_age + 1], within_open], axis=-1))
    if step > 1:
        into_groups, within_open = _group_ratios(into_groups, step), within_open**step
    return xp.concatenate([into_groups, within_open], axis=-1)


def stationary_population(rates: SameArray) -> SameArray:
    """L_a = S_0 S_1 ... S_a, the people at each single age per yearly birth, `[..., ages]`.

    The ratios are those of `survival_ratios`. Nobody outlives a rate of 2 or more.
    """
    xp, rates = namespace(rates), as_float64(rates)
    check_rates(rates)
    return xp.cumprod(xp.maximum(_single_age_ratios(rates), 0), axis=-1)


def _warn_of_negative(ratios: np.ndarray) -> None:
    """Each ratio but the first takes its sign from the rate at the age before."""
    for index in np.argwhere(np.moveaxis(ratios, -1, 0) < 0)[:1, 0]:
        warnings.warn(
            f"The death rate at age {max(index - 1, 0)} is above 2, so the ratio of those who "
            "survive it is negative, or zero within a wider group. Lower open_age.",
            stacklevel=3,
        )


def _single_age_ratios(rates: AnyArray) -> AnyArray:
    lost = [INFANT_LOSS * rates[..., :1], rates[..., :-1] / 2]
    return (1 - namespace(rates).concatenate(lost, axis=-1)) / (1 + rates / 2)


def _group_ratios(ratios: AnyArray, step: int) -> AnyArray:
    # L relative to the age before each group, so that no product is longer than a group.
    relative = _running_product(ratios.reshape(*ratios.shape[:-1], -1, step))
    totals = relative.sum(axis=-1)
    later = relative[..., :-1, -1] * totals[..., 1:] / totals[..., :-1]
    return namespace(ratios).concatenate([totals[..., :1] / step, later], axis=-1)


def _running_product(ratios: AnyArray) -> AnyArray:
    # Three operations, where the higher derivatives of `cumprod` unroll into hundreds.
    xp, size = namespace(ratios), ratios.shape[-1]
    return xp.exp(xp.log(xp.maximum(ratios, 1e-30)) @ np.triu(np.ones((size, size))))


def _check_ages(ages: int, open_age: int, step: int) -> None:
    if step < 1 or open_age < step or open_age % step:
        raise InputError(f"open_age ({open_age}) must be a positive multiple of step ({step}).")
    if ages < open_age + step:
        raise InputError(
            f"With open_age {open_age} and step {step}, death rates must cover the single ages "
            f"0 to {open_age + step - 1}; these end at {ages - 1}."
        )
