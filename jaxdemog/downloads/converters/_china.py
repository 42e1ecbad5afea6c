"""China's censuses, from an export of UNdata. DemoData has only adjusted figures for them."""

from collections.abc import Iterator, Mapping
from pathlib import Path

import pandas as pd

from ...tables import read_table

CODE = 156
NOTE = "China's censuses leave out its servicemen, who were 2.3 million in 2010."
# The export has no days. They were 1 July 1990, and 1 November of the others.
_DATES = {1990: 1990.496, 2000: 2000.833, 2010: 2010.833}


def convert(paths: Mapping[str, Path]) -> Iterator[tuple[str, pd.DataFrame]]:
    rows = read_table("census", paths["censuses_china.csv"]).rows
    rows = rows.assign(code=CODE, year=rows["year"].map(_DATES))
    yield "census", rows[["code", "year", "sex", "age_start", "age_end", "count", "basis"]]
