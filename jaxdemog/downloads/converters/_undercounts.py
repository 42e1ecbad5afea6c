"""The net errors of censuses: what surveys measured, and what the UN's model expects of any year.

Figures from demographic analysis are left out. They come from the censuses themselves, by the
same reasoning as our fit, and so are no measurement.
"""

from collections.abc import Iterator, Mapping
from pathlib import Path

import pandas as pd

from ._r_frames import read_r_frame

_METHODS = {"NetEnum_B_PES": "", "NetEnum": "modelled"}
_LAST_YEAR = 2050


def convert(paths: Mapping[str, Path]) -> Iterator[tuple[str, pd.DataFrame]]:
    given = read_r_frame(paths["census_errors.rda"], ["LocID", "Year", *_METHODS])
    given = given.rename(columns={"LocID": "code", "Year": "year"})
    given = given.astype({"code": int, "year": int})
    # A census after the file's last year is expected to be as good as one of that year.
    last = given["year"].max()
    latest = given.loc[given["year"] == last, ["code", "NetEnum"]]
    given = pd.concat([given, *(latest.assign(year=y + 1) for y in range(last, _LAST_YEAR))])
    rows = given.melt(["code", "year"], list(_METHODS), "method", "percent").dropna()
    # The file has counted less true, in percent of true.
    rows = rows.assign(method=rows["method"].map(_METHODS), undercount=-rows["percent"] / 100)
    rows = rows[["code", "year", "undercount", "method"]].round({"undercount": 6})
    yield "undercount", rows.sort_values(["code", "method", "year"])
