"""The tables across countries."""

import contextlib
import io
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from ..reconstruction import write_table
from ..tables import FileInUse, publish, read_csv_written, write_csv
from ._job import SUCCESSES
from .atlas import render_atlas

_COMBINED = ("population.csv", "indicators.csv", "census_quality.csv", "holdout.csv")
SHARED_FILES = ("summary.csv", *_COMBINED, "index.html")

_NUMBERS = {"objective": float, "seconds": float, "max_gradient": float, "compilations": "Int64"}
_COLUMNS = [
    *("country", "converged", "status", "objective", "seconds", "method", "max_gradient"),
    *("message", "warnings", "folder", "run", "compilations", "worker", "prior_only"),
]


def summary_table(rows: Iterable[Mapping[str, Any]]) -> pd.DataFrame:
    """The content of `summary.csv`. Any scores come after the usual columns."""
    table = pd.DataFrame(list(rows))
    table = table.reindex(columns=[*_COLUMNS, *(name for name in table if name not in _COLUMNS)])
    text = [name for name in _COLUMNS if name not in (*_NUMBERS, "converged", "prior_only")]
    return table.astype(_NUMBERS).assign(
        prior_only=table["prior_only"].eq(True),
        **{name: table[name].astype(object).fillna("").astype(str) for name in text},
    )


def write_summary(out: Path, summary: pd.DataFrame) -> None:
    with contextlib.suppress(FileInUse), publish(out, keep_earlier=True, separable=True) as staging:
        write_table(summary, staging / "summary.csv")


def write_results(out: Path, summary: pd.DataFrame, citations: Sequence[str]) -> None:
    """The summary, the tables of the countries that succeeded, and the atlas."""
    succeeded = summary[summary["status"].isin(SUCCESSES)].set_index("country")["folder"]
    with publish(out, separable=True) as staging:
        write_table(summary, staging / "summary.csv")
        for name in _COMBINED:
            paths = {str(country): out / folder / name for country, folder in succeeded.items()}
            _combine({key: path for key, path in paths.items() if path.is_file()}, staging / name)
        (staging / "index.html").write_text(render_atlas(out, summary, citations), encoding="utf-8")


def _combine(paths: Mapping[str, Path], target: Path) -> None:
    """One table with a `country` column. The world's populations are millions of rows."""
    headers = set(map(_header, paths.values()))
    if len(headers) > 1:
        tables = {country: read_csv_written(path) for country, path in paths.items()}
        write_table(pd.concat(tables, names=["country"]).reset_index("country"), target)
    elif headers:
        with target.open("wb") as stream:
            stream.write(b"country," + headers.pop())
            for country, path in paths.items():
                start, lines = _first_cell(country), path.read_bytes().splitlines(keepends=True)
                stream.writelines(start + line for line in lines[1:])


def _header(path: Path) -> bytes:
    with path.open("rb") as stream:
        return stream.readline()


def _first_cell(country: str) -> bytes:
    text = io.StringIO()
    write_csv(pd.DataFrame({"country": [country]}), text)
    return text.getvalue().removeprefix("country\n").removesuffix("\n").encode() + b","
