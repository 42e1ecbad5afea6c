"""What estimates have beside their number: limits, a source and a method."""

import re
from collections.abc import Mapping
from statistics import NormalDist

import numpy as np
import pandas as pd

from jaxdemog._errors import InputError
from jaxdemog.tables._kinds import Kind
from jaxdemog.tables._source import Cell
from jaxdemog.tables.layout._cells import Cells, each
from jaxdemog.tables.layout._layout import Layout
from jaxdemog.tables.meaning._text import clean, fold, is_missing
from jaxdemog.tables.meaning._words import mentions

_USUAL_LEVEL, _IGME_LEVEL = 0.95, 0.9


def is_whole(columns: Mapping[str, np.ndarray] | pd.DataFrame) -> np.ndarray:
    """Which rows are of all ages together."""
    if "age_end" not in columns:
        return np.zeros(len(columns[next(iter(columns))]), bool)
    return np.asarray((columns["age_start"] == 0) & np.isnan(columns["age_end"]))


def read_texts(cells: Cells, role: str, kind: Kind) -> np.ndarray:
    """A tidy column of text. A title may give the basis of a census."""
    titled = _basis(" ".join(cells.context)) if role == "basis" else ""
    column = cells.columns.get(role, np.full(len(cells.rows), titled, dtype=object))
    if role == "basis":
        return each(column, _basis, object)
    if kind.name == "undercount":
        return each(column, lambda cell: "modelled" * mentions(cell, "label.modelled"), object)
    return each(column, lambda cell: "" if is_missing(cell) else clean(cell), object)


def _basis(text: Cell) -> str:
    named = [name for name in ("de_facto", "de_jure") if mentions(text, f"label.{name}")]
    return named[0].replace("_", " ") if len(named) == 1 else ""


def as_estimates(rows: pd.DataFrame, cells: Cells, layout: Layout) -> pd.DataFrame:
    """The rows with an `sd` from their limits where they have none."""
    kind, headings = layout.kind, layout.headings
    if kind.name == "child_mortality":
        rows = _from_birth(rows, cells)
    if "lower" not in rows or "upper" not in rows:
        return rows
    role = kind.values[0]
    outside = (rows["lower"] > rows[role]) | (rows[role] > rows["upper"])
    for row in rows["row"][outside & (rows["part"] == "data")][:1]:
        raise InputError(f"{cells.file}, row {row}: {role} is not between its limits.")
    width = rows["upper"] - rows["lower"]
    level = _level([*headings, *cells.context, *cells.asides, *rows["source"].unique()])
    derived = width.where(width > 0) / (2 * NormalDist().inv_cdf((1 + level) / 2))
    given = rows.get("sd", np.nan * width)
    if (given.isna() & derived.notna()).any():
        cells.notes.append(f"sd was derived from the limits, which were taken to hold {level:.0%}.")
    return rows.assign(sd=given.fillna(derived))


def _level(texts: list[str]) -> float:
    """The probability between the limits, as a heading or a note states it."""
    text = fold(" ".join(texts))
    if stated := re.search(r"\b(80|90|95|99) ?(%|per ?cent)", text):
        return int(stated[1]) / 100
    return _IGME_LEVEL if re.search("igme|uncertainty.bounds", text) else _USUAL_LEVEL


def _from_birth(rows: pd.DataFrame, cells: Cells) -> pd.DataFrame:
    kept = (rows["age_start"] == 0) & rows["age_end"].isin([1, 5])
    if not kept.any() and len(rows):
        raise InputError(f"{cells.file}: none of its rows runs from birth to age 1 or to age 5.")
    if not kept.all():
        cells.notes.append(f"{(~kept).sum():,} rows of other ages than 0 and 0-4 were set aside.")
    return rows[kept]
