"""The components of change, in whole numbers that add up."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ...demography import Accounts, whole_numbers, with_total
from ._labels import cross, sex_labels


def components(accounts: Accounts, years: np.ndarray, sexes: Sequence[str]) -> pd.DataFrame:
    """Each population, and the events that lead to the next. The last has none."""
    people = whole_numbers(accounts.population.sum(axis=-1))
    migrants = whole_numbers(accounts.net_migrants)
    # Births and deaths take up the rounding, so that no migration stays none.
    natural = np.stack([accounts.births, -accounts.deaths], axis=-1)
    natural = whole_numbers(natural, np.diff(people, axis=0) - migrants)
    events = {"births": natural[..., 0], "deaths": -natural[..., 1], "net_migrants": migrants}
    columns = {"population": people} | {
        name: np.vstack([counts + 0.0, np.full(len(sexes), np.nan)])
        for name, counts in events.items()
    }
    labels = cross(pd.DataFrame({"year": years}), sex_labels(sexes))
    return labels.assign(**{name: with_total(each).ravel() for name, each in columns.items()})
