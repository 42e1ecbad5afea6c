"""A finished projection, and its folder."""

import dataclasses
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd

from .._errors import InputError, did_you_mean
from .._runtime.precision import in_float64
from ..demography import Accounts
from ..reconstruction import Reconstruction
from ..reconstruction.priors import CohortPriors
from ._assumptions import Future
from ._draws import drawn_accounts
from ._store import Stored, read_projection, write_projection
from ._uncertainty import Spread


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Projection:
    """A fit carried forward under some scenarios. docs/projections.md describes the tables.

    Attributes:
        summary: The content of `summary.json`: the scenarios, the seed and any notes.
        tables: By name, as the CSV files are.
        fit: The reconstruction that it starts from.
    """

    summary: Mapping[str, Any]
    tables: Mapping[str, pd.DataFrame]
    fit: Reconstruction
    _stored: Stored

    @property
    def scenarios(self) -> list[str]:
        return list(self.summary["scenarios"])

    @property
    def years(self) -> np.ndarray:
        """Those of its populations, from the fit's last."""
        return np.arange(self.summary["first_year"], self.summary["last_year"] + 1)

    @property
    def population(self) -> pd.DataFrame:
        return self.tables["population"].copy()

    @property
    def indicators(self) -> pd.DataFrame:
        return self.tables["indicators"].copy()

    def __repr__(self) -> str:
        return f"<Projection of {self.summary['name']!r} to {self.years[-1]}>"

    def central_population(self, scenario: str) -> np.ndarray:
        """One scenario's `estimate` in the table `population`, as `[years, sexes, ages]`."""
        return self._accounts(scenario).population.copy()

    def population_draws(self, scenario: str, draws: int | None = None) -> np.ndarray:
        """One scenario's trajectories, `[draws, years, sexes, ages]`.

        By default they are those of its limits. Each continues the fit's draw of the same number,
        at the projection's seed.
        """
        return self._drawn_accounts(
            scenario, self.summary["draws"] if draws is None else draws
        ).population

    def save(
        self, folder: str | os.PathLike[str], *, extra_files: Mapping[str, str] | None = None
    ) -> None:
        """Write it with its fit, whole or not at all. It replaces only an earlier projection.

        Args:
            folder: Where to. It need not exist.
            extra_files: The text of more files to write with it, by name.
        """
        write_projection(
            Path(folder), self.summary, self.tables, self.fit, self._stored, extra_files or {}
        )

    @classmethod
    def load(cls, folder: str | os.PathLike[str]) -> Self:
        """Open a saved projection. It needs neither its fit's own folder nor any computation."""
        return cls(*read_projection(Path(folder)))

    def _number(self, scenario: str) -> int:
        if scenario not in self.scenarios:
            advice = did_you_mean(scenario, self.scenarios)
            raise InputError(
                f"There is no scenario {scenario!r}.{advice} It has {', '.join(self.scenarios)}."
            )
        return self.scenarios.index(scenario)

    def _accounts(self, scenario: str) -> Accounts:
        return Accounts(*(each[:-1] for each in self._stored.central[self._number(scenario)]))

    @in_float64
    def _drawn_accounts(self, scenario: str, draws: int) -> Accounts:
        if draws < 1:
            raise InputError(f"The number of draws must be at least 1, not {draws}.")
        stored, seed = self._stored, self.summary["seed"]
        future = future_of(self.fit, stored.priors, stored.spread, draws, seed)
        drawn = drawn_accounts(stored.assumptions[self._number(scenario)], future.draws)
        return Accounts(*(each[:, :-1] for each in drawn))


def future_of(
    fit: Reconstruction, priors: CohortPriors, spread: Spread, draws: int, seed: int
) -> Future:
    outset = fit._model.outset(fit._fit, priors, draws, seed)
    return Future.of(fit.inputs.grid, priors, spread, outset, seed)
