"""Age curves for the smoothers, one or many to a table."""

import numpy as np
import pandas as pd

from jaxdemog.tables._source import Cell
from jaxdemog.tables.layout._cells import Cells
from jaxdemog.tables.layout._scan import Scan
from jaxdemog.tables.meaning._numbers import read_number
from jaxdemog.tables.meaning._text import squash
from jaxdemog.tables.rows._ranges import read_ages
from jaxdemog.tables.rows._values import in_plain_units, read_numbers


def tidy_curves(cells: Cells, scan: Scan) -> pd.DataFrame:
    """Sorted rows of curves. An age given as one number runs to the next age of its curve."""
    grouped = "curve" in cells.columns
    names = cells.columns["curve"] if grouped else np.full(len(cells.rows), "", dtype=object)
    if grouped:
        cells.flag(names == "", lambda _: "the curve has no name")
    forms, start, end = read_ages(cells, "age", scan.layout.kind)
    value = in_plain_units(read_numbers(cells, scan), cells, scan)["value"]
    if "use" in cells.columns:
        codes, used = cells.read("use", _is_used, True)
        value = np.where(np.array(used)[codes], value, np.nan)
    cells.flag(forms == "open", lambda _: "the open group needs its age, as in 85+")
    aside = np.isin(forms, ("total", "unstated"))
    if aside.any():
        cells.notes.append(f"{aside.sum():,} rows of totals or unstated ages were set aside.")
    curve = pd.factorize(names)[0]
    order = np.lexsort((end, start, curve))
    order = order[~aside[order]]
    _flag_duplicates(cells, order, curve, start, np.nan_to_num(end, nan=np.inf))
    following = np.append(np.where(np.diff(curve[order]) == 0, start[order][1:], np.nan), np.nan)
    runs_on = (forms[order] == "plain") & (following[: len(order)] > start[order])
    end[order[runs_on]] = following[: len(order)][runs_on]
    rows = pd.DataFrame(
        {"age_start": start, "age_end": end, "value": value, "file": cells.file, "row": cells.rows}
    )
    if not grouped:
        cells.stop_at_problem()
        return rows.iloc[order]
    problems = np.full(len(rows), "", dtype=object)
    for at in cells.problems:
        problems[at] = cells.message(at)
    rows.insert(0, "curve", names)
    return rows.assign(problem=problems).iloc[order]


def _is_used(cell: Cell) -> bool:
    answers = {"true": True, "yes": True, "": True, "false": False, "no": False}
    return (
        answers[squash(cell)]
        if squash(cell) in answers
        else read_number(str(cell).replace(",", "."), ".") > 0
    )


def _flag_duplicates(cells: Cells, order: np.ndarray, *keys: np.ndarray) -> None:
    same = np.all([key[order][1:] == key[order][:-1] for key in keys], axis=0)
    earlier = np.full(len(cells.rows), -1)
    earlier[order[1:][same]] = order[:-1][same]
    cells.flag(
        earlier >= 0,
        lambda at: f"this is a duplicate of row {cells.rows[earlier[at]]}, with the same age",
    )
