"""What the data say without the model, to draw behind its estimates."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

if TYPE_CHECKING:
    from ...reconstruction.inputs import Inputs

DISTANT_TIPS = 7
"""From so many years before a survey, reports of siblings' deaths are drawn apart."""

_ESTIMATE = ["sex", "period_start", "period_end", "distant", "q", "q_lower", "q_upper"]


def censuses_as_read(inputs: Inputs) -> pd.DataFrame:
    """Every row, used or not, of the censuses that the fit used, with its `position` in time."""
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


def survey_probabilities(inputs: Inputs, ages: range) -> pd.DataFrame:
    """Surveys' probabilities of dying at these ages: as published, or else from their counts."""
    published, counts = inputs.observations.probabilities, inputs.observations.siblings
    published = published[
        (published["age_start"] == ages.start) & (published["age_end"] == ages.stop)
    ]
    published = published.assign(distant=published["tips_start"] >= DISTANT_TIPS)[_ESTIMATE]
    counts = counts.assign(
        survey=inputs.observations.occasions("siblings"),
        distant=counts["tips_start"] >= DISTANT_TIPS,
    )
    direct = _probabilities(counts, ["survey", "distant"], ages)
    return pd.concat([published, direct])


def registered_probabilities(inputs: Inputs, ages: range) -> pd.DataFrame:
    """The probability of dying at these ages in each window of the registered deaths."""
    rows = inputs.observations.deaths.assign(distant=False)
    return _probabilities(rows, ["period_start", "period_end"], ages)


def death_rates(rows: pd.DataFrame, sex: str, period: int, *, pooled_ages: int = 1) -> pd.DataFrame:
    """The `rate` by age group, from the rows of deaths and person-years that overlap a period."""
    rows = rows[
        (rows["sex"] == sex) & (rows["period_start"] < period + 1) & (rows["period_end"] > period)
    ]
    bands = [rows["age_start"] // pooled_ages, (rows["age_end"] - 1) // pooled_ages]
    totals = {"age_start": "min", "age_end": "max", "deaths": "sum", "person_years": "sum"}
    groups = rows.groupby([band.to_numpy() for band in bands]).agg(totals)
    return groups.assign(rate=groups["deaths"] / groups["person_years"])


def _probabilities(rows: pd.DataFrame, keys: list[str], ages: range) -> pd.DataFrame:
    """1 - exp(-H), where H sums deaths over person-years at each age. Every age must be covered."""
    rows = rows[(rows["age_start"] >= ages.start) & (rows["age_end"] <= ages.stop)]
    start, end = (rows[name].to_numpy()[:, None] for name in ("age_start", "age_end"))
    shares = ((start <= np.array(ages)) & (np.array(ages) < end)) / (end - start)
    counts = rows[["deaths", "person_years"]].to_numpy(dtype=np.float64)
    sex, opens, closes, distant = (rows[name].to_numpy() for name in _ESTIMATE[:4])
    found = []
    for index in rows.groupby(["sex", *keys]).indices.values():
        deaths, person_years = counts[index].T @ shares[index]
        if (person_years > 0).all():
            q = -np.expm1(-(deaths / person_years).sum())
            window = opens[index].min(), closes[index].max()
            found.append((sex[index[0]], *window, distant[index[0]], q, np.nan, np.nan))
    types = dict.fromkeys(_ESTIMATE, float) | {"sex": str, "distant": bool}
    return pd.DataFrame(found, columns=_ESTIMATE).astype(types)
