"""The publisher's own populations, beside the estimate."""

from collections.abc import Mapping

import pandas as pd

from ..inputs import Inputs
from ..priors import on_reference_day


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
