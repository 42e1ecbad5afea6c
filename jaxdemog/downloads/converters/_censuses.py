"""The censuses of the UN's DemoData, without those that are not plain counts."""

from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from ._r_frames import read_r_frame

_COLUMNS = {
    "LocID": "code",
    "TimeMid": "year",
    "ReferenceYearEnd": "named_year",
    "StatisticalConceptName": "basis",
    "SexName": "sex",
    "AgeStart": "age_start",
    "AgeSpan": "age_width",
    "DataValue": "count",
    "DataSourceShortName": "source",
    "DataStatusName": "status",
    "DataReliabilityName": "quality",
}
_BASES = {"De-facto": "de facto", "De-jure": "de jure", "Usual resident": "de jure"}
_ESTIMATES = (
    "WPP",
    "UN estimates of population",
    "MMEIG 2018",
    "DA results",
    "Historical estimates",
)


def convert(paths: Mapping[str, Path]) -> Iterator[tuple[str, pd.DataFrame]]:
    rows = read_r_frame(paths["all_censuses.rda"], _COLUMNS).rename(columns=_COLUMNS)
    year = rows["year"].round(3)
    rows = rows.assign(
        code=rows["code"].astype(int),
        year=year,
        # A whole year alone would be taken for a census whose day is not known.
        date=np.where(year % 1 == 0, year.astype(int).astype(str) + "-01-01", ""),
        sex=rows["sex"].str.lower(),
        basis=rows["basis"].map(_BASES).fillna(""),
        age_end=(rows["age_start"] + rows["age_width"]).where(rows["age_width"] > 0),
        reason=np.select(
            [
                rows["source"].isin(_ESTIMATES),
                rows["status"] == "Final, adjusted",
                rows["quality"] == "Very low quality",
            ],
            ["an estimate, not a count", "adjusted", "of very low quality"],
            "",
        ),
    ).sort_values(["code", "year", "sex", "age_start"])
    counted = rows["reason"] == ""
    columns = ["code", "year", "date", "sex", "age_start", "age_end", "count", "basis", "source"]
    yield "census", rows.loc[counted, columns]
    yield "left_out", rows.loc[~counted, ["code", "year", "reason"]].drop_duplicates()
    # A census of 31 December is dated on the next day, but is known by the year that it ends.
    late = rows[counted & (rows["year"] >= rows["named_year"] + 1)]
    yield "named_years", late[["code", "year", "named_year"]].drop_duplicates()
