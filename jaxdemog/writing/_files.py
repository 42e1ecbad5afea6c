"""Writing a folder of tables."""

import json
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from ..reconstruction import write_table
from ..reconstruction.results import refuse_another_kind
from ..tables import publish


def report_or_note(render: Callable[[], str], notes: list[str]) -> dict[str, str]:
    """A fault in a figure must not cost the user the tables."""
    try:
        return {"report.html": render()}
    except Exception as error:
        notes.append(f"The report could not be drawn ({type(error).__name__}: {error}).")
        return {}


def write_folder(
    out: Path,
    summary: Mapping[str, Any],
    tables: Mapping[str, pd.DataFrame],
    pages: Mapping[str, str],
) -> None:
    """Whole or not at all. It replaces only a result of the summary's `kind`."""
    refuse_another_kind(out, summary["kind"])
    with publish(out) as staging:
        for name, table in tables.items():
            write_table(table, staging / f"{name}.csv")
        for name, text in {"summary.json": json.dumps(summary, indent=2) + "\n", **pages}.items():
            (staging / name).write_text(text, encoding="utf-8")
