"""Measured undercounts, as from post-enumeration surveys."""

import functools

import numpy as np
import pandas as pd

from ._census import CENSUS, census_label
from ._cohort_census import is_modelled, nearest_census
from ._source import Selection, Source
from .cohort import CohortContext, Terms

_DEFAULT_SD = 0.01


class Undercount(Source):
    """Each row is the share of the true population that the census at `position` missed."""

    name = "undercount"
    title = "Measured undercount"
    columns = ("year", "sex", "undercount", "sd", "position")
    observed = "undercount"

    def select(self, table: pd.DataFrame, selection: Selection) -> pd.DataFrame:
        drop = functools.partial(selection.left_out.drop, self.name)
        table, census = table[~is_modelled(table)], selection.used.get(CENSUS.name)
        rows = table.assign(what=self.occasions(table), rows=1, sd=table["sd"].fillna(_DEFAULT_SD))
        if census is None:
            return drop(rows, np.ones(len(rows)), "no census of that year is used")
        dates = census.groupby(CENSUS.numbers(census, selection.grid))[["year", "position"]].first()
        nearest, is_near = nearest_census(table["year"], dates["year"])
        rows = rows.assign(**{name: dates[name].to_numpy()[nearest] for name in dates})
        rows = drop(rows, ~is_near, "no census of that year is used")
        together = census["position"][census["sex"] == "both"]
        unsplit = (rows["sex"] != "both") & rows["position"].isin(together)
        rows = drop(rows, unsplit, "that census is not by sex")
        by_sex = rows["position"].map(rows["position"][rows["sex"] != "both"].value_counts())
        return drop(rows, (rows["sex"] == "both") & (by_sex >= 2), "it is also given by sex")

    def occasions(self, rows: pd.DataFrame) -> pd.Series:
        return rows["year"].map(census_label)

    def times(self, rows: pd.DataFrame) -> np.ndarray:
        return np.empty(0)

    def cohort_terms(self, rows: pd.DataFrame, context: CohortContext) -> Terms:
        """What the census counted, corrected, observes the true number at the same ages."""
        census, grid = context.census, context.grid
        numbers = CENSUS.numbers(census, grid)
        number = numbers[np.abs(rows[["position"]].to_numpy() - census["position"].array).argmin(1)]
        sexes = rows[["sex"]].to_numpy()
        of_sex = (sexes == "both") | (sexes == census["sex"].to_numpy())
        members = ((number[:, None] == numbers) & of_sex).astype(np.float64)
        counted = members @ census["count"].to_numpy()
        # A survey of a census that is held out would give its total away.
        held_out = members @ np.broadcast_to(census.get("held_out", False), len(census)) > 0
        labels = self.residual_labels(rows)
        cells = np.tensordot(members, grid.cells(census), 1)
        return Terms(
            labels=labels.assign(held_out=held_out) if "held_out" in census else labels,
            field="population",
            times=grid.time_shares(rows),
            cells=cells,
            observed=np.log(counted / (1 - rows["undercount"].to_numpy())),
            variance=(rows["sd"] / (1 - rows["undercount"])).to_numpy() ** 2,
            to_natural=lambda log_true: 1 - counted / np.exp(log_true),
        )
