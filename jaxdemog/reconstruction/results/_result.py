"""A finished reconstruction."""

import dataclasses
import functools
import os
from collections.abc import Mapping
from typing import Any, Self

import numpy as np
import pandas as pd

from ..._errors import InputError, did_you_mean
from ..._runtime.precision import in_float64
from ...demography import Accounts
from ...laplace import Fit, Status
from ..inputs import Inputs
from ..models import Model, build_model, model_named
from ._expand import Within, expand
from ._kinds import BATCH, FIT, in_words, kind_of, refuse_another_kind
from ._store import Optimum, read_fit, write_fit


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Reconstruction:
    """A country's fit, as labelled tables. docs/results.md describes them.

    Attributes:
        summary: The content of `summary.json`: the verdict, the hyperparameters and any warnings.
        tables: By name, as the CSV files are.
    """

    summary: Mapping[str, Any]
    tables: Mapping[str, pd.DataFrame]
    inputs: Inputs
    _optimum: Optimum

    @property
    def converged(self) -> bool:
        return self.summary["converged"]

    @property
    def model(self) -> type[Model]:
        """What the kind of model says of itself. It is for the package's own use."""
        return model_named(self.inputs.settings.model.kind)

    @property
    def population(self) -> pd.DataFrame:
        return self.tables["population"].copy()

    @property
    def mortality(self) -> pd.DataFrame:
        return self.tables["mortality"].copy()

    @property
    def fertility(self) -> pd.DataFrame:
        return self.tables["fertility"].copy()

    @property
    def migration(self) -> pd.DataFrame:
        return self.tables["migration"].copy()

    @property
    def indicators(self) -> pd.DataFrame:
        return self.tables["indicators"].copy()

    def __repr__(self) -> str:
        return f"<Reconstruction of {self.summary['name']!r}: {self.summary['status']}>"

    def save(
        self, folder: str | os.PathLike[str], *, extra_files: Mapping[str, str] | None = None
    ) -> None:
        """Write the fit, whole or not at all. It replaces an earlier fit, and no other file.

        Args:
            folder: Where to. It need not exist.
            extra_files: The text of more files to write with it, by name.
        """
        refuse_another_kind(folder, FIT, BATCH)
        write_fit(folder, self.summary, self.tables, self.inputs, self._optimum, extra_files or {})

    @classmethod
    def load(cls, folder: str | os.PathLike[str]) -> Self:
        """Open a saved fit. It needs neither the input files nor any computation."""
        if (kind := kind_of(folder)) not in (None, FIT):
            advice = " Name the folder of one of its countries." * (kind == BATCH)
            raise InputError(
                f"{folder} is not a stored fit: it holds {in_words(str(kind))}.{advice}"
            )
        return cls(*read_fit(folder))

    def expand(self, rates: Within = "interpolated") -> dict[str, pd.DataFrame]:
        """Project a fit in steps of 2 or 5 years again, at single ages and years.

        Args:
            rates: "constant" within groups and periods, or "interpolated" between their middles.

        Returns:
            The population, mortality, fertility, migration and indicators, with empty limits.
        """
        self._require_success("cannot be expanded")
        return expand(self.inputs, self.tables, rates)

    @in_float64
    def draws(self, table: str, draws: int = 1000, *, seed: int = 0) -> pd.DataFrame:
        """Joint draws of one table: its labels, with the columns `draw` and `value`.

        The same seed gives the same draws of the latents, so tables can be combined draw by draw.
        The first call factors the Hessian again, which after `load` needs a compilation.
        """
        if draws < 1:
            raise InputError(f"The number of draws must be at least 1, not {draws}.")
        if table not in self.tables:
            raise InputError(f"There are no draws of {table!r}.{did_you_mean(table, self.tables)}")
        model = self._model
        if table not in (known := model.tables_with_draws(self._fit)):
            raise InputError(f"There are no draws of {table!r}, only of {', '.join(known)}.")
        return model.draws(self._fit, table, draws, seed)

    def _accounts(self) -> Accounts:
        """The estimate as arrays."""
        grid, totals = self.inputs.grid, self.tables["indicators"]
        totals = totals[totals["sex"] != "both"]

        def array(rows: pd.DataFrame, *shape: int) -> np.ndarray:
            return rows["estimate"].to_numpy().reshape(*shape)

        by_sex = grid.periods, len(grid.sexes)
        births, deaths, migrants = (
            array(totals[totals["indicator"] == name], *by_sex)
            for name in ("births", "deaths", "net_migrants")
        )
        return Accounts(
            array(self.tables["population"], -1, len(grid.sexes), grid.groups),
            *(births, deaths, migrants),
            array(self.tables["fertility"], grid.periods, -1),
            array(self.tables["mortality"], *by_sex, -1),
        )

    @in_float64
    def _drawn_accounts(self, draws: int, seed: int = 0) -> Accounts:
        """The draws of `draws`, as arrays."""
        return self._model.drawn_accounts(self._fit, draws, seed)

    @in_float64
    def population_draws(self, draws: int = 1000, *, seed: int = 0) -> np.ndarray:
        """The draws of the table `population` as an array, `[draws, years, sexes, ages]`."""
        if draws < 1:
            raise InputError(f"The number of draws must be at least 1, not {draws}.")
        return self._model._drawn(self._fit, ("population",), draws, seed)["population"]

    def _require_success(self, otherwise: str) -> None:
        if not Status(self.summary["status"]).succeeded:
            raise InputError(f"A fit that failed {otherwise}. {self.summary['message']}")

    @functools.cached_property
    def _model(self) -> Model:
        return build_model(self.inputs)

    @functools.cached_property
    def _fit(self) -> Fit:
        self._require_success("has no draws")
        fit = self._model.fit(
            latent_start=self._optimum.latent,
            hyper_start=self._optimum.hyper,
            method=self.summary["method"],
            optimise=False,
            uncertainty="conditional",
        )
        return fit.with_hyper_covariance(self._optimum.hyper_covariance)
