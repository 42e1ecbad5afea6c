"""How many people each source added to the prior.

Sources are taken in turn: registers and surveys first, and then each census with any measure of its
undercount. One adds what a refit with it has beyond a refit with only those before it, at the
fit's own standard deviations. So the last census adds what the estimate would lose without it.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...._runtime.program import Program
from ....laplace import LinearisedFit
from ...parts import PUBLISHED_TOTALS
from ...sources import CENSUS, Undercount
from .._labels import cross
from .._model import Latents
from ._population import Population
from ._readings import read
from ._rows import Rows

EXPECTED_MIGRATION = "recent_migration"


class _Group(NamedTuple):
    source: str
    census_year: float
    rows: np.ndarray


def additions(
    rows: Rows,
    censuses: pd.DataFrame,
    fit: LinearisedFit,
    population: Population,
    labels: pd.DataFrame,
) -> pd.DataFrame:
    """The table `additions`. `labels` are the years and sexes of the total population."""

    program = Program(Population.estimates, population)

    def estimates(latent: Latents) -> dict[str, np.ndarray]:
        return {key: np.asarray(array) for key, array in program(latent, {}).items()}

    def predicted(latent: Latents) -> np.ndarray:
        excess = np.expm1(population.departure(latent, "undercount")[:, 0, 0])
        sums = np.asarray(read(rows.readings, estimates(latent)))
        return rows.on_model_scale(sums) - (rows.readings.undercounted * excess).sum(axis=1)

    groups = list(_groups(rows, censuses))
    zeros = {name: np.zeros(each.shape) for name, each in fit.latent.items()}
    path = [{name: each - population.means[name] for name, each in zeros.items()}, zeros]
    if groups:
        path += [*fit.estimates_in_turn([each.rows for each in groups[:-1]], predicted), fit.latent]
    added = np.diff([estimates(latent)["total_population"] for latent in path], axis=0)
    names = [(EXPECTED_MIGRATION, np.nan), *(group[:2] for group in groups)]
    sources = pd.DataFrame(names, columns=["source", "census_year"])
    return cross(labels, sources).assign(people=added.reshape(len(added), -1).T.ravel())


def _groups(rows: Rows, censuses: pd.DataFrame) -> Iterator[_Group]:
    labels = rows.labels[~rows.held_out]
    by_source = dict(list(labels.groupby("source", sort=False)))
    counted = [by_source.pop(name) for name in (CENSUS.name, Undercount.name) if name in by_source]
    # The publisher's totals only hold the estimate to the prior, and so add nobody themselves.
    anchors = [by_source.pop(name).index for name in PUBLISHED_TOTALS.moves if name in by_source]
    groups = [(name, np.nan, own.index) for name, own in by_source.items() if name]
    starts = censuses["year"].to_numpy()
    for number, year in enumerate(starts):
        for of_source in counted:
            numbers = np.maximum(np.searchsorted(starts, of_source["year"], "right") - 1, 0)
            if len(own := of_source[numbers == number]):
                groups.append((own["source"].iloc[0], year, own.index))
    for number, (name, year, index) in enumerate(groups):
        yield _Group(name, year, np.concatenate([index, *anchors * (number == 0)]))
