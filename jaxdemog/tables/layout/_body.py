"""From the rows below a header to a long table: notes out, labels filled in, columns stacked."""

import re
from dataclasses import dataclass, replace
from pathlib import PurePath

import numpy as np
import pandas as pd

from jaxdemog._errors import InputError
from jaxdemog.tables._source import Cell
from jaxdemog.tables.layout._cells import Cells, each
from jaxdemog.tables.layout._layout import Layout, missing_column
from jaxdemog.tables.layout._scan import CENTRAL_VARIANTS, Scan, leaves_repeats_blank
from jaxdemog.tables.meaning._labels import read_age, read_sex, read_time, reads_as
from jaxdemog.tables.meaning._numbers import is_number
from jaxdemog.tables.meaning._words import (
    SEX_OF,
    clean,
    fold,
    is_total,
    listed,
    quote,
    squash,
    starts_note,
)

_SEX_WORD = re.compile(r"(?<![a-z])((?:fe)?males?|(?:wo)?men|girls|boys|both.sexes)(?![a-z])")
_READERS = {"age": read_age, "year": read_time, "sex": read_sex}


@dataclass(frozen=True)
class Body:
    """One place's rows of data, as wide as the file has them.

    Attributes:
        scan: The file they are from.
        rows: Their numbers in it.
        columns: Their cells, by position; and by role, the labels that sections give them.
        remarks: The text of the rows that are not data.
        notes: What has been assumed so far.
    """

    scan: Scan
    rows: np.ndarray
    columns: dict[int | str, np.ndarray]
    remarks: list[str]
    notes: list[str]

    def only(self, kept: np.ndarray) -> "Body":
        columns = {name: cells[kept] for name, cells in self.columns.items()}
        return replace(self, rows=self.rows[kept], columns=columns)


def find_body(scan: Scan, stored: list[Cell]) -> Body:
    """The rows of data among those that were kept for a place."""
    table = np.array(stored, dtype=object).reshape(-1, 2 + len(scan.positions))
    table = table[np.unique(table[:, 0].astype(int), return_index=True)[1]]
    values = {column.position for column in scan.layout.values}
    columns: dict[int | str, np.ndarray] = {
        position: _trimmed(cells) if position in values else each(cells, clean, object)
        for position, cells in zip(scan.positions, table.T[2:], strict=True)
    }
    body = Body(scan, table[:, 0].astype(int), columns, [], [])
    is_data = _is_data(body)
    for row in body.rows[is_data & table[:, 1].astype(bool)][:1]:
        raise InputError(
            f"{scan.grid.name}, row {row}: its cells do not line up with the "
            f"{len(scan.layout.headings)} headings. Put quotes around a cell that holds the "
            "separator, such as a number with a comma."
        )
    body = _fill_down(_read_other_rows(body, is_data).only(is_data))
    for position, allowed in scan.filters.items():
        body = body.only(each(body.columns[position], lambda cell, ok=allowed: fold(cell) in ok))  # type: ignore[misc]
    return body


def _trimmed(cells: np.ndarray) -> np.ndarray:
    return np.array([c.strip() if isinstance(c, str) else c for c in cells.tolist()], dtype=object)


def _is_data(body: Body) -> np.ndarray:
    """Rows with a number, or with the labels of a row whose number is missing."""
    layout, columns = body.scan.layout, body.columns
    filled = np.sum([cells != "" for cells in columns.values()], axis=0)
    is_data = np.zeros(len(body.rows), bool)
    for column in layout.values:
        is_data[~is_data] = list(map(is_number, columns[column.position][~is_data]))
    repeats_header = np.all(
        [columns[at] == layout.headings[at] for at in layout.keys.values()], axis=0
    )
    is_note = each(columns[0], starts_note)
    if layout.keys.get("curve") == 0 or layout.keys.get("survey") == 0:
        is_note &= ~is_data
    read = [*layout.keys.values(), *(column.position for column in layout.values)]
    for at in np.flatnonzero(~is_data & (filled > 0)):
        is_prose = any(
            len(str(columns[position][at]).split()) > 4
            for position in read
            if position != layout.keys.get("country")
        )
        is_data[at] = not is_prose and any(
            reads_as(_READERS[name], columns[position][at]) and (filled[at] > 1 or name == "age")
            for role, position in layout.keys.items()
            if (name := role.removesuffix("_start")) in _READERS
        )
    return is_data & ~is_note & ~(repeats_header & bool(layout.keys))


def _read_other_rows(body: Body, is_data: np.ndarray) -> Body:
    """Take sections such as "Females" from the rows that are not data, and pass over the rest."""
    layout = body.scan.layout
    sections: dict[str, np.ndarray] = {
        name: np.full(len(is_data), "", dtype=object)
        for name in ("sex", "year")
        if name in layout.kind.dimensions and not (layout.down(name) or layout.across(name))
    }
    filled = np.any([cells != "" for cells in body.columns.values()], axis=0)
    passed = []
    for at in np.flatnonzero(~is_data & filled):
        text = " ".join(filter(None, (clean(cells[at]) for cells in body.columns.values())))
        name = next((name for name in sections if reads_as(_READERS[name], text)), None)
        if name:
            sections[name][at:] = text
        else:
            body.remarks.append(text)
            passed.append(str(body.rows[at]))
    if passed:
        body.notes.append(f"Rows of text without numbers were passed over: {listed(passed)}.")
    found: dict[int | str, np.ndarray] = {
        name: labels for name, labels in sections.items() if any(labels)
    }
    return replace(body, columns={**body.columns, **found})


def _fill_down(body: Body) -> Body:
    """Repeat the labels that a table gives only once."""
    keys, columns = body.scan.layout.keys, dict(body.columns)
    labels = [keys[role] for role in keys if not role.endswith(("_end", "_width", "use"))]
    for position in {*labels, *body.scan.filters} | ({*body.scan.layout.codes} & {0}):
        cells = columns[position]
        blank = cells == ""
        # One or two empty cells among many labels are omissions, not a way of writing.
        if 3 * blank.sum() >= len(cells) > 0 and leaves_repeats_blank(cells.tolist()):
            columns[position] = cells[
                np.maximum.accumulate(np.where(blank, 0, np.arange(len(cells))))
            ]
    return replace(body, columns=columns)


def stack(body: Body) -> Cells:
    """One row for each sex, year and age that the columns of numbers stand for."""
    body = _without_parts(body)
    scan, layout = body.scan, body.scan.layout
    groups: dict[tuple[tuple[str, str], ...], dict[str, np.ndarray]] = {}
    for column in layout.values:
        labels = tuple(sorted(column.labels.items()))
        groups.setdefault(labels, {})[column.role] = body.columns[column.position]
    size = len(body.rows)
    down = {role: body.columns[position] for role, position in layout.keys.items()}
    down |= {name: cells for name, cells in body.columns.items() if isinstance(name, str)}
    columns = {role: np.tile(cells, len(groups)) for role, cells in down.items()}
    for name in {name for labels in groups for name, _ in labels}:
        texts = np.array([dict(labels).get(name, "") for labels in groups], dtype=object)
        columns[name] = np.repeat(texts, size)
    empty = np.full(size, "", dtype=object)
    for role in {column.role for column in layout.values}:
        columns[role] = np.concatenate([group.get(role, empty) for group in groups.values()])
    units = [
        c
        for at in scan.positions
        if squash(layout.headings[at]).startswith("unit")
        for c in set(body.columns[at])
    ]
    context = [*layout.titles, scan.grid.sheet, *units, *body.remarks]
    cells = Cells(
        scan.grid.name,
        np.tile(body.rows, len(groups)),
        columns,
        context,
        [*scan.grid.notes, *body.notes],
    )
    cells.notes.insert(0, _describe(layout))
    for name, hint in (("sex", scan.hints.sex), ("year", scan.hints.year)):
        _supply(cells, body, name, hint)
    if "age" in layout.kind.optional and not (layout.down("age") or layout.across("age")):
        cells.columns["age"] = np.full(len(cells.rows), "0+", dtype=object)
    return cells


def _describe(layout: Layout) -> str:
    read = [f"{role} from {_column_name(layout, at)}" for role, at in layout.keys.items()]
    for role in dict.fromkeys(column.role for column in layout.values):
        headings = [quote(column.heading) for column in layout.values if column.role == role]
        read.append(f"{role} from {listed(headings, 3)}")
    tidy = [f"{name} from {name!r}" for name in (*layout.keys, *layout.kind.values)]
    renamed = [text for text in read if text not in tidy]
    return f"Read {'; '.join(renamed)}." if renamed else ""


def _column_name(layout: Layout, position: int) -> str:
    return (
        quote(layout.headings[position]) if layout.headings[position] else f"column {position + 1}"
    )


def _without_parts(body: Body) -> Body:
    """Where rows repeat for Total, Urban and Rural, or Median, Lower and Upper, keep the first."""
    layout = body.scan.layout
    read = {*layout.keys.values(), *layout.codes, *(column.position for column in layout.values)}
    labels = [
        name for name in body.columns if name in layout.keys.values() or isinstance(name, str)
    ]
    others = [position for position in body.scan.positions if position not in read]
    for position in others:
        cells = body.columns[position]
        whole = each(cells, _is_whole)
        if whole.any() and not whole.all() and _repeats(body, labels).any():
            body.notes.append(
                f"Only the rows whose {_column_name(layout, position)} is "
                f"{quote(cells[whole][0])} were read; {(~whole).sum():,} others were set aside."
            )
            body = body.only(whole)
    if others and "curve" not in layout.keys and (repeats := _repeats(body, labels)).any():
        _explain_repeats(body, repeats, labels, others)
    return body


def _is_whole(cell: Cell) -> bool:
    first_word = re.split("[ ,:]", clean(cell))[0]
    return is_total(first_word) or squash(cell) in (
        *CENTRAL_VARIANTS,
        "national",
        "both",
        "bothsexes",
    )


def _repeats(body: Body, names: list[int | str]) -> np.ndarray:
    frame = pd.DataFrame(
        {name: pd.factorize(body.columns[name])[0] for name in names}, index=body.rows
    )
    return frame.duplicated().to_numpy() if names else np.arange(len(body.rows)) > 0


def _explain_repeats(
    body: Body, repeats: np.ndarray, labels: list[int | str], others: list[int]
) -> None:
    """Name the column that tells repeated rows apart, if one does."""
    layout, at = body.scan.layout, repeats.argmax()
    for position in sorted(others, key=lambda position: len(set(body.columns[position]))):
        cells = body.columns[position]
        if (
            layout.headings[position]
            and len(set(cells)) < len(cells)
            and not _repeats(body, [*labels, position])[at]
        ):
            heading, values = (
                quote(layout.headings[position]),
                [quote(c) for c in dict.fromkeys(cells)],
            )
            by = f", or smooth each with --by {heading}" if layout.kind.name == "curve" else ""
            raise InputError(
                f"{body.scan.grid.name}, row {body.rows[at]}: this is a duplicate of an earlier "
                f"row, but for {heading} ({listed(values)}). Choose rows with "
                f"where = {{ {heading} = {values[0]} }}{by}."
            )


def _supply(cells: Cells, body: Body, name: str, hint: Cell | None) -> None:
    """Give every row the sex or the year that a hint, a title or the file's name states."""
    layout = body.scan.layout
    stated = name in cells.columns or layout.down(name)
    if hint is not None and (stated or name not in layout.kind.dimensions):
        raise InputError(
            f"{cells.file}: {name} cannot be set for this table. To choose rows, use `where`."
        )
    if stated or name not in layout.kind.dimensions:
        return
    if hint is not None and not reads_as(_READERS[name], hint):
        raise InputError(f"{cells.file}: the setting {name} = {hint!r} is not a {name}.")
    if hint is None:
        texts = [*layout.titles, body.scan.grid.sheet, PurePath(body.scan.hints.file).name]
        found = _sex_in(texts) if name == "sex" else _census_year_in(texts, layout)
        if found:
            hint = found[0]
            cells.notes.append(f"The {name} was taken to be {hint}, from {quote(found[1])}.")
        elif name not in layout.kind.optional:
            advice = f" If every row has the same, set {name}."
            raise InputError(missing_column(cells.file, layout, name) + advice)
        elif name == "sex":
            hint = "both"
            cells.notes.append("No sex is given, so the rows were taken to be for both sexes.")
    if hint is not None:
        cells.columns[name] = np.full(len(cells.rows), hint, dtype=object)


def _sex_in(texts: list[str]) -> tuple[str, str] | None:
    for text in texts:
        if sexes := {SEX_OF[squash(word)] for word in _SEX_WORD.findall(fold(text))}:
            return (sexes.pop(), text) if len(sexes) == 1 else None
    return None


def _census_year_in(texts: list[str], layout: Layout) -> tuple[str, str] | None:
    for text in texts if layout.kind.name == "census" else []:
        years = set(re.findall(r"(?<!\d)(?:1[89]|20)\d\d(?!\d)", text))
        if len(years) == 1 and (text in years or re.search("cens|population", fold(text))):
            return years.pop(), text
    return None
