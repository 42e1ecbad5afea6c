"""Registered births and deaths in the cohort model."""

import numpy as np
import pandas as pd

from ._terms import HALF, CohortContext, Field, Terms

BAND = 5
EXTENT = {
    **{f"{axis}_start": "min" for axis in ("age", "year", "period")},
    **{f"{axis}_end": "max" for axis in ("age", "year", "period")},
}


def is_total(rows: pd.DataFrame) -> pd.Series:
    """Whether each row is for all ages together."""
    return (rows["age_start"] == 0) & rows["age_end"].isna()


def register_terms(rows: pd.DataFrame, field: Field, context: CohortContext) -> Terms:
    """Counts, in the column `field`, observe the model's own events. So they need no exposure."""
    counts = rows[field].to_numpy() + HALF
    return Terms(
        labels=rows.rename(columns={field: "observed"}),
        field=field,
        times=context.grid.time_shares(rows),
        cells=context.grid.cells(rows),
        observed=np.log(counts),
        variance=1 / counts,
    )


def summed_in_fives(
    rows: pd.DataFrame, axis: str, keys: list[str], counts: list[str]
) -> pd.DataFrame:
    """Rows that follow each other along an axis within one band of five years, as one row."""
    rows = rows.sort_values([*keys, f"{axis}_start"], ignore_index=True)
    start, end = rows[f"{axis}_start"], rows[f"{axis}_end"]
    # The years of a register need not start with the model's, so a band takes rows by their middle.
    band = ((start + end) / 2 // BAND).where(end - start < BAND)
    same = (rows[keys] == rows[keys].shift()).all(axis=1) & (band == band.shift())
    runs = rows.groupby((~(same & np.isclose(start, end.shift()))).cumsum())
    sums = runs[counts].sum().where(runs[counts].count().eq(runs.size(), axis=0))
    return runs.agg(EXTENT | {"sex": "first"}).join(sums)
