"""What every model reports."""

from collections.abc import Mapping
from typing import Protocol

import numpy as np
from jax import Array

from ..._runtime.arrays import PyTree
from ...demography import Accounts

Estimates = dict[str, Array]
"""What a fit reports, by name. Arrays have time first, then sex, then age."""


class Estimator(Protocol):
    """A pytree of priors and bases."""

    def estimates(self, latent: PyTree, hyper: Mapping[str, Array]) -> Estimates: ...


ACCOUNTS = (
    *("population", "total_births", "total_deaths", "total_net_migrants"),
    *("fertility", "mortality"),
)
"""The estimates that `Accounts` are made of."""


def accounts_of(estimates: Mapping[str, np.ndarray]) -> Accounts:
    people, *events, fertility, mortality = (estimates[key] for key in ACCOUNTS)
    births, deaths, migrants = (each[..., : people.shape[-2]] for each in events)
    return Accounts(people, births, deaths, migrants, fertility, mortality)
