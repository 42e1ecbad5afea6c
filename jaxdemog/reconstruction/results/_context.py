"""What a reader needs beside the estimate: its censuses, age groups and published totals."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from ..._dates import census_in_words
from ...demography import group_starts, in_age_groups
from ..inputs import Inputs
from ..models import age_labels, cross, sex_labels
from ..priors import on_reference_day


def censuses_used(inputs: Inputs) -> list[float]:
    """Their dates, in order."""
    census = inputs.observations.census
    used = census[~census["held_out"]] if "held_out" in census else census
    return sorted(set(used["year"].tolist()))


def on_its_data(inputs: Inputs) -> str:
    """A sentence or two on the last census."""
    if not (dates := censuses_used(inputs)):
        return "No census was used, so these are the starting estimates. Censuses may exist."
    return (
        f"Later years are projected from the census of {census_in_words(dates[-1])}. "
        "Newer censuses may exist."
    )


def age_groups(inputs: Inputs, tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """The table of that name. A fit of an earlier release lacks it, and gets it without limits."""
    if "age_groups" in tables:
        return tables["age_groups"]
    grid = inputs.grid
    people = tables["population"]["estimate"].to_numpy().reshape(-1, len(grid.sexes), grid.groups)
    groups = age_labels(group_starts(grid.groups, grid.step))
    rows = cross(pd.DataFrame({"year": grid.years}), sex_labels(grid.sexes), groups)
    return rows.assign(
        estimate=in_age_groups(people, grid.step).ravel(), lower=np.nan, upper=np.nan
    )


def beside_the_published(inputs: Inputs, tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """The totals of the fit's years that the table `base_population` has too, as `published`."""
    rows = on_reference_day(inputs.tables["base_population"].rows, inputs.grid, [])
    totals = rows.groupby(["year", "sex"])["count"].sum().unstack()
    if {"female", "male"} <= set(totals):
        together = totals["female"] + totals["male"]
        totals["both"] = together.fillna(totals["both"]) if "both" in totals else together
    published = totals.melt(value_name="published", ignore_index=False).dropna().reset_index()
    ours = tables["indicators"].query("indicator == 'population'").drop(columns="indicator")
    published = published[published["year"].isin(ours["year"])].astype({"year": int, "sex": str})
    return ours.merge(published, on=["year", "sex"])
