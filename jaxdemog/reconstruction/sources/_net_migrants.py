"""Observed net migration, as from a population register or a border survey."""

import numpy as np
import pandas as pd

from ..priors import migration_schedule
from ..specification import age_ends
from ._source import Selection, Source
from ._windows import CELL, WINDOW, within_the_years, yearly_marks
from .cohort import CohortContext, Terms, is_total

# Arrivals plus departures in a year, beyond the net flow, at the age that is most prone to move.
_TURNOVER = 0.01
# Of a row's people, so that a row with an sd of zero still has some error.
_LEAST_SD = 1e-6


class NetMigrants(Source):
    """Arrivals less departures, in total or by sex and age."""

    name = "net_migrants"
    title = "Observed net migrants"
    columns = (*CELL, "net_migrants", "sd", *WINDOW)
    observed = "net_migrants"
    figures = ("net_migrants",)

    def table_kind(self) -> str:
        return "observed_migrants"

    def select(self, table: pd.DataFrame, selection: Selection) -> pd.DataFrame:
        rows = within_the_years(self.name, table.assign(what=self.occasions(table)), selection)
        open_age = selection.grid.open_age
        partial = (rows["age_start"] > open_age) | (rows["age_end"] > open_age)
        reason = f"only a part of the open group, {open_age}+"
        return selection.left_out.drop(self.name, rows, partial, reason)

    def marks(self, rows: pd.DataFrame, indicator: str) -> pd.DataFrame:
        keys = ["year_start", "year_end", *WINDOW]
        groups = rows.assign(age_end=age_ends(rows)).groupby(["sex", *keys], as_index=False)
        sums = groups.agg({"net_migrants": "sum", "age_start": "min", "age_end": "max"})
        sums = sums[is_total(sums.replace(np.inf, np.nan))]
        together = sums[sums["sex"] != "both"].groupby(keys, as_index=False)["net_migrants"]
        together = together.sum(min_count=2).dropna().assign(sex="both")
        parts = [each for each in (sums, together) if len(each)]
        return yearly_marks(pd.concat(parts or [sums]), "net_migrants", self.title)

    def cohort_terms(self, rows: pd.DataFrame, context: CohortContext) -> Terms:
        """Rows are divided by their person-years in the prior, to be as small as logs."""
        grid = context.grid
        times, cells = grid.time_shares(rows), grid.cells(rows)
        exposure = np.tensordot(times, context.population, 1) * cells
        people = exposure.sum(axis=(1, 2))
        rate = rows["net_migrants"].to_numpy() / people
        turnover = _TURNOVER * (exposure @ migration_schedule(grid.age_start)).sum(axis=1) / people
        series = rows.groupby(["sex", "age_start", age_ends(rows)]).ngroup().to_numpy()
        usual = pd.Series(np.abs(rate)).groupby(series).transform("mean").to_numpy()
        return Terms(
            labels=self.residual_labels(rows).assign(gross_flow=usual + turnover),
            field="migrants",
            times=times,
            cells=cells / people[:, None, None],
            observed=rate,
            variance=(rows["sd"].fillna(0).to_numpy() / people) ** 2 + _LEAST_SD**2,
            to_natural=lambda rate: rate * people,
            is_logged=False,
        )
