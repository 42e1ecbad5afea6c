"""Thiele's law of mortality, with a log-normal hump."""

from typing import cast

import numpy as np

from .._errors import InputError
from .._runtime.arrays import AnyArray, SameArray, as_float64, namespace
from ._checks import check_values

THIELE_PARAMETERS = ("phi", "psi", "lambda", "delta", "epsilon", "A", "B")
"""The order of the parameters on the last axis of `log_parameters`."""

CHILD_AGE = 2.0
OLD_AGE = 92.0


def thiele_components(
    log_parameters: SameArray, ages: AnyArray
) -> tuple[SameArray, SameArray, SameArray]:
    """The childhood, hump and old-age terms of `thiele_mortality`, each `[..., ages]`."""
    xp = namespace(log_parameters, ages)
    log_parameters = as_float64(log_parameters)
    if log_parameters.shape[-1:] != (len(THIELE_PARAMETERS),):
        raise InputError(
            f"Thiele's law needs the logs of {', '.join(THIELE_PARAMETERS)} on the last axis, "
            f"not an array of shape {log_parameters.shape}."
        )
    log_phi, log_psi, log_lambda, log_delta, log_epsilon, log_a, log_b = xp.split(
        log_parameters, len(THIELE_PARAMETERS), axis=-1
    )
    x = as_float64(ages) + 0.5
    check_values(x, "The age plus a half")
    if xp is np and np.isnan(log_parameters).any():  # Minus infinity switches a term off.
        raise InputError("A log parameter of Thiele's law is NaN.")
    log_x = namespace(x).log(x)
    childhood = xp.exp(log_phi - xp.exp(log_psi) * (x - CHILD_AGE))
    hump = xp.exp(log_lambda - xp.exp(log_delta) * xp.square(log_x - log_epsilon))
    old_age = xp.exp(log_a + xp.exp(log_b) * (x - OLD_AGE))
    return childhood, hump, old_age


def thiele_mortality(log_parameters: SameArray, ages: AnyArray) -> SameArray:
    """Death rates at x = `ages` + 1/2, the middle of each year of age.

        m(x) = phi exp(-psi (x - 2)) + lambda exp(-delta log(x / epsilon)^2) + A exp(B (x - 92))

    Args:
        log_parameters: `[..., 7]`, the logs of `THIELE_PARAMETERS`.
        ages: Completed years of age, in one dimension.

    Returns:
        `[..., ages]`.
    """
    childhood, hump, old_age = thiele_components(log_parameters, ages)
    return cast(SameArray, childhood + hump + old_age)
