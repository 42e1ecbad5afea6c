"""A table of curves, checked and sorted into sets that have the same rows."""

from collections import defaultdict
from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from jaxdemog._errors import InputError
from jaxdemog.smoothing.request._rows import Grouping, Rows, interpret
from jaxdemog.tables import Source, read_table

_LIMITS = {
    "migration": (1.0, "a probability must be from 0 to 1"),
    "fertility": (np.finfo(float).max, "a rate must be finite and not negative"),
    "mortality": (np.finfo(float).max, "a rate must be finite and not negative"),
    "population": (np.finfo(float).max, "a population must be finite and not negative"),
}


@dataclass(frozen=True)
class Curves:
    """Curves that have the same rows.

    Attributes:
        labels: The name of each, which is None for a table of one curve.
        values: A row for each curve, and a column for each of `rows`.
        notes: How the rows were read.
    """

    rows: Rows
    labels: list[Hashable]
    values: np.ndarray
    notes: list[str]


@dataclass(frozen=True)
class CurveTable:
    """All the curves of a table.

    Attributes:
        labels: Their names, in order.
        refusals: Why each curve that is in no set cannot be used.
        notes: How the table was read.
    """

    labels: list[Hashable]
    sets: list[Curves]
    refusals: dict[Hashable, str]
    notes: tuple[str, ...]


def read_curves(source: Source, kind: str, by: str | None, grouping: Grouping) -> CurveTable:
    """Read a table. A fault that belongs to one curve refuses that curve alone."""
    table = read_table("curve", source, by=by)
    frame = table.rows
    labels: list[Hashable]
    if by is None:
        codes, labels = np.zeros(len(frame), dtype=int), [None]
    else:
        codes, names = pd.factorize(frame["curve"], use_na_sentinel=False)
        labels = list(names)
    columns = frame[["age_start", "age_end", "value"]].to_numpy(dtype=float)
    order = np.lexsort((columns[:, 0], codes))
    start, end, value = columns[order].T
    bounds = np.searchsorted(codes[order], np.arange(len(labels) + 1))

    refusals = {}
    highest, rule = _LIMITS[kind]
    advice = " Are these logarithms?" if (value < 0).mean() > 0.5 else ""
    for at in np.flatnonzero((value < 0) | (value > highest))[::-1]:
        row = frame.iloc[order[at]]
        where = f"{row['file']}, row {row['row']}"
        cause = f"the value at age {start[at]:g} is {value[at]:g}, but {rule}"
        refusals[labels[codes[order[at]]]] = f"{where}: {cause}.{advice}"

    if by is not None:
        faulty = np.flatnonzero(frame["problem"].to_numpy(dtype=bool))[::-1]
        refusals |= {labels[codes[at]]: frame["problem"].iloc[at] for at in faulty}

    used = ~np.isnan(value)
    if kind == "migration":
        # A last row that everyone leaves closes the table, and is not an observation.
        used[bounds[1:] - 1] &= value[bounds[1:] - 1] < 1
    layout = np.stack([start, end, used], axis=1)
    alike = defaultdict(list)
    for index, label in enumerate(labels):
        if label not in refusals:
            alike[layout[bounds[index] : bounds[index + 1]].tobytes()].append(index)

    sets = []
    for indices in alike.values():
        names = [labels[index] for index in indices]
        part = slice(bounds[indices[0]], bounds[indices[0] + 1])
        try:
            rows, notes = interpret(kind, start[part], end[part], used[part], grouping)
        except InputError as error:
            file = frame["file"].iloc[order[part.start]]
            refusals.update(dict.fromkeys(names, f"{file}: {error}"))
        else:
            values = value[bounds[indices][:, None] + np.flatnonzero(used[part])]
            sets.append(Curves(rows, names, values, notes))
    return CurveTable(labels, sets, refusals, table.notes)
