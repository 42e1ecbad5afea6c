"""What the data say without the model, to draw behind its estimates."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

if TYPE_CHECKING:
    from ...reconstruction.inputs import Inputs

_MARKS = ["sex", "period_start", "period_end", "value", "lower", "upper", "label", "doubtful"]


def censuses_as_read(inputs: Inputs) -> pd.DataFrame:
    """Every row, used or not, of the censuses that the fit used, with its `position` in time."""
    if "census" not in inputs.tables:
        return inputs.observations.census
    rows = inputs.tables["census"].rows
    given = rows["year"].where(~rows["dated"]).map(inputs.settings.model.census_dates)
    year = given.astype(float).fillna(rows["year"])
    rows = rows.assign(
        year=year, position=inputs.grid.position(year, rows["dated"] | given.notna())
    )
    return rows.merge(inputs.observations.census[["year", "sex", "position"]].drop_duplicates())


def census_totals(inputs: Inputs) -> pd.DataFrame:
    """The `count` by `position` and `sex` of each census that covers every age."""
    totals = []
    for (position, sex), rows in censuses_as_read(inputs).groupby(["position", "sex"]):
        rows = rows.sort_values("age_start")
        ends = rows["age_end"].to_numpy(dtype=np.float64)
        follow_on = (rows["age_start"] == np.append(0, ends[:-1])).all()
        if follow_on and (np.isnan(ends[-1]) or ends[-1] > inputs.grid.open_age):
            totals.append((position, sex, rows["count"].sum()))
    by_sex = pd.DataFrame(totals, columns=["position", "sex", "count"])
    wide = by_sex.pivot(index="position", columns="sex", values="count")
    wide = wide.reindex(columns=["female", "male", "both"]).astype(float)
    wide["both"] = wide["both"].fillna(wide["female"] + wide["male"])
    return wide.melt(value_name="count", ignore_index=False).dropna().reset_index()


def marks(inputs: Inputs, indicator: str) -> Iterator[pd.DataFrame]:
    """What each source draws on an indicator's figure, with `lower` and `upper` NaN if unknown."""
    for source, rows in inputs.observations.by_source():
        if indicator in source.figures:
            yield source.marks(rows, indicator).reindex(columns=_MARKS)


def death_rates(rows: pd.DataFrame, sex: str, period: int, *, pooled_ages: int = 1) -> pd.DataFrame:
    """The `rate` by age group, from the rows of deaths and person-years that overlap a period."""
    rows = rows[
        (rows["sex"] == sex) & (rows["period_start"] < period + 1) & (rows["period_end"] > period)
    ]
    bands = [rows["age_start"] // pooled_ages, (rows["age_end"] - 1) // pooled_ages]
    totals = {"age_start": "min", "age_end": "max", "deaths": "sum", "person_years": "sum"}
    groups = rows.groupby([band.to_numpy() for band in bands]).agg(totals)
    return groups.assign(rate=groups["deaths"] / groups["person_years"])
