"""The tables across countries."""

import contextlib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from ..reconstruction import write_table
from ..tables import FileInUse, publish, read_csv_written
from ._job import SUCCESSES

SHARED_FILES = ("summary.csv", "indicators.csv", "holdout.csv", "index.html")

_NUMBERS = {"objective": float, "seconds": float, "max_gradient": float, "compilations": "Int64"}
_COLUMNS = [
    *("country", "converged", "status", "objective", "seconds", "method", "max_gradient"),
    *("message", "warnings", "folder", "run", "compilations", "worker"),
]


def summary_table(rows: Iterable[Mapping[str, Any]]) -> pd.DataFrame:
    """The content of `summary.csv`. Any scores come after the usual columns."""
    table = pd.DataFrame(list(rows))
    table = table.reindex(columns=[*_COLUMNS, *(name for name in table if name not in _COLUMNS)])
    text = [name for name in _COLUMNS if name not in (*_NUMBERS, "converged")]
    return table.astype(_NUMBERS).assign(
        **{name: table[name].astype(object).fillna("").astype(str) for name in text}
    )


def write_summary(out: Path, summary: pd.DataFrame) -> None:
    with contextlib.suppress(FileInUse), publish(out, keep_earlier=True, separable=True) as staging:
        write_table(summary, staging / "summary.csv")


def write_results(out: Path, summary: pd.DataFrame, *, with_index: bool) -> None:
    """The summary, the tables of the countries that succeeded, and the index page."""
    succeeded = summary[summary["status"].isin(SUCCESSES)]
    tables = {name: _combined(out, succeeded, name) for name in ("indicators.csv", "holdout.csv")}
    with publish(out, separable=True) as staging:
        for name, table in {"summary.csv": summary, **tables}.items():
            if len(table):
                write_table(table, staging / name)
        if with_index:
            from ._index import render_index

            page = render_index(out, summary, tables["indicators.csv"])
            (staging / "index.html").write_text(page, encoding="utf-8")


def _combined(out: Path, summary: pd.DataFrame, name: str) -> pd.DataFrame:
    tables = {
        country: read_csv_written(out / folder / name)
        for country, folder in zip(summary["country"], summary["folder"], strict=True)
        if (out / folder / name).is_file()
    }
    if not tables:
        return pd.DataFrame()
    return pd.concat(tables, names=["country"]).reset_index("country").reset_index(drop=True)
