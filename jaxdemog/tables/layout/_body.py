"""From the rows below a header to rows of data: notes out, and labels filled in."""

from dataclasses import dataclass, field, replace

import numpy as np

from jaxdemog._errors import InputError
from jaxdemog.tables._source import Cell
from jaxdemog.tables.layout._cells import each
from jaxdemog.tables.layout._layout import AREA
from jaxdemog.tables.layout._scan import Scan, leaves_repeats_blank
from jaxdemog.tables.meaning._labels import read_age, read_sex, read_time, reads_as
from jaxdemog.tables.meaning._numbers import is_number, plain_numbers
from jaxdemog.tables.meaning._text import clean, fold, listed, quote
from jaxdemog.tables.meaning._words import is_summary, is_total, starts_note

READERS = {"age": read_age, "year": read_time, "sex": read_sex}


@dataclass(frozen=True)
class Body:
    """One place's rows of data, as wide as the file has them.

    Attributes:
        scan: The file they are from.
        rows: Their numbers in it.
        columns: Their cells, by position; and by role, the labels that sections give them.
        remarks: The text of the rows that are not data.
        notes: What has been assumed so far.
        limits: The lower and upper limits that other rows gave to each column of numbers.
    """

    scan: Scan
    rows: np.ndarray
    columns: dict[int | str, np.ndarray]
    remarks: list[str]
    notes: list[str]
    limits: dict[tuple[str, int], np.ndarray] = field(default_factory=dict)

    @property
    def positions(self) -> list[int]:
        return [name for name in self.columns if isinstance(name, int)]

    def headed(self, *roles: str) -> list[int]:
        return [at for at in self.scan.layout.headed(*roles) if at in self.columns]

    def only(self, kept: np.ndarray) -> "Body":
        columns = {name: cells[kept] for name, cells in self.columns.items()}
        limits = {name: cells[kept] for name, cells in self.limits.items()}
        return replace(self, rows=self.rows[kept], columns=columns, limits=limits)

    def preferring(self, position: int, kept: np.ndarray) -> "Body":
        """The rows that are kept for their cell in a column, with a note. If none is, all stay."""
        if kept.all() or not kept.any():
            return self
        values = listed([quote(cell) for cell in dict.fromkeys(self.columns[position][kept])], 3)
        self.notes.append(
            f"Only the rows whose {self.scan.layout.column_name(position)} is {values} were read; "
            f"{(~kept).sum():,} others were set aside."
        )
        return self.only(kept)


def find_body(scan: Scan, stored: list[Cell]) -> Body:
    """The rows of data among those that were kept for a place."""
    table = np.array(stored, dtype=object).reshape(-1, 2 + len(scan.positions))
    rows = table[:, 0].astype(int)
    if (np.diff(rows) <= 0).any():
        rows, order = np.unique(rows, return_index=True)
        table = table[order]
    rows, ragged, by_position = _unfolded(scan, rows, table)
    values, are_numbers = {column.position for column in scan.layout.values}, False
    columns: dict[int | str, np.ndarray] = {}
    for position, cells in by_position.items():
        if position not in values:
            columns[position] = each(cells, clean, object)
        elif plain_numbers(cells) is None:
            columns[position] = _trimmed(cells)
        else:
            columns[position], are_numbers = cells, True
    body = Body(scan, rows, columns, [], [])
    is_data = _is_data(body, are_numbers)
    for row in body.rows[is_data & ragged][:1]:
        raise InputError(
            f"{scan.grid.name}, row {row}: its cells do not line up with the "
            f"{len(scan.layout.headings)} headings. Put quotes around a cell that holds the "
            "separator, such as a number with a comma."
        )
    if scan.layout.kind.regional and not (scan.layout.areas or scan.layout.across(f"{AREA}1")):
        body, is_data = _with_regions_as_sections(body, is_data)
    body = _fill_down(body if is_data.all() else _read_other_rows(body, is_data).only(is_data))
    body = _without_summaries(body)
    for position, allowed in scan.filters.items():
        body = body.only(each(body.columns[position], lambda cell, ok=allowed: fold(cell) in ok))  # type: ignore[misc]
    return body


def _unfolded(
    scan: Scan, rows: np.ndarray, table: np.ndarray
) -> tuple[np.ndarray, np.ndarray, dict[int, np.ndarray]]:
    """The rows' numbers, which are ragged, and the columns, with later panels below the first."""
    layout, columns = scan.layout, dict(zip(scan.positions, table.T[2:], strict=True))
    offsets = (0, *layout.panels)
    if layout.panels:
        columns = {
            at: np.concatenate([columns[at + offset * (at in layout.panel)] for offset in offsets])
            for at in columns
            if at < layout.panel.stop
        }
    return np.tile(rows, len(offsets)), np.tile(table[:, 1].astype(bool), len(offsets)), columns


def _without_summaries(body: Body) -> Body:
    """Set aside rows such as "Median age"."""
    keys = body.scan.layout.keys
    for position in (keys[role] for role in ("age", "age_start", "year", "sex") if role in keys):
        cells = body.columns[position]
        if (summary := each(cells, is_summary)).any():
            names = listed([quote(cell) for cell in dict.fromkeys(cells[summary])], 3)
            body.notes.append(f"Set aside: {summary.sum():,} rows of summaries ({names}).")
            body = body.only(~summary)
    return body


def _trimmed(cells: np.ndarray) -> np.ndarray:
    return np.array([c.strip() if isinstance(c, str) else c for c in cells.tolist()], dtype=object)


def _is_data(body: Body, are_numbers: bool) -> np.ndarray:
    """Rows with a number, or with the labels of a row whose number is missing."""
    layout, columns = body.scan.layout, body.columns
    is_data = np.full(len(body.rows), are_numbers)
    for column in layout.values:
        is_data[~is_data] = list(map(is_number, columns[column.position][~is_data]))
    repeats_header = np.all(
        [columns[at] == layout.headings[at] for at in layout.keys.values()], axis=0
    )
    # A curve or a survey may have any name.
    is_note = ~is_data if 0 in map(layout.keys.get, ("curve", "survey")) else np.ones_like(is_data)
    is_note[is_note] = each(columns[0][is_note], starts_note)
    read = [*layout.keys.values(), *(column.position for column in layout.values)]
    others = np.flatnonzero(~is_data)
    counts = np.sum([cells[others] != "" for cells in columns.values()], axis=0)
    for at, filled in zip(others[counts > 0], counts[counts > 0], strict=True):
        is_prose = any(
            len(str(columns[position][at]).split()) > 4
            for position in read
            if position != layout.keys.get("country")
        )
        is_data[at] = not is_prose and any(
            reads_as(READERS[name], columns[position][at]) and (filled > 1 or name == "age")
            for role, position in layout.keys.items()
            if (name := role.removesuffix("_start").replace("date", "year")) in READERS
        )
    return is_data & ~is_note & ~(repeats_header & bool(layout.keys))


def _read_other_rows(body: Body, is_data: np.ndarray) -> Body:
    """Take sections such as "Females" from the rows that are not data, and pass over the rest."""
    layout = body.scan.layout
    sections: dict[str, np.ndarray] = {
        name: np.full(len(is_data), "", dtype=object)
        for name in ("sex", "year")
        if name in layout.kind.dimensions and not layout.has(name)
    }
    written = [body.columns[at] for at in body.positions]
    filled = np.any([cells != "" for cells in written], axis=0)
    passed = []
    for at in np.flatnonzero(~is_data & filled):
        text = " ".join(filter(None, (clean(cells[at]) for cells in written)))
        name = next((name for name in sections if reads_as(READERS[name], text)), None)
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


def _with_regions_as_sections(body: Body, is_data: np.ndarray) -> tuple[Body, np.ndarray]:
    """A region's name may head its rows, in the column of ages. Numbers beside it are its total."""
    keys = body.scan.layout.keys
    position = min(keys.values(), default=0)
    cells = body.columns[position]
    is_name = each(cells, _names_a_region)
    # "Total" heads the nation's section only where it has no numbers.
    is_name |= ~is_data & each(cells, is_total)
    if is_name.sum() < 2 or position != keys.get("age"):
        return body, is_data
    names = np.append(cells, "")[np.maximum.accumulate(np.where(is_name, range(len(cells)), -1))]
    columns = dict(body.columns)
    columns[f"{AREA}1"], columns[position] = names, np.where(is_name, "total", cells)
    kept = is_data | ~is_name
    return replace(body, columns=columns).only(kept), is_data[kept]


def _names_a_region(cell: Cell) -> bool:
    is_label = any(reads_as(reader, cell) for reader in READERS.values())
    return cell != "" and not (is_label or is_summary(cell) or starts_note(cell))


def _fill_down(body: Body) -> Body:
    """Repeat the labels that a table gives only once."""
    keys, columns = body.scan.layout.keys, dict(body.columns)
    labels = [keys[role] for role in keys if not role.endswith(("_end", "_width", "use"))]
    # A column such as Area may name the whole and its parts once, at the left of the labels.
    labels += [at for at in body.positions if at < min(labels, default=0)]
    for position in {*labels, *body.scan.filters} | ({*body.scan.layout.codes} & {0}):
        cells = columns[position]
        blank = cells == ""
        # One or two empty cells among many labels are omissions, not a way of writing.
        if 3 * blank.sum() >= len(cells) > 0 and leaves_repeats_blank(cells.tolist()):
            blank &= ~_opens_an_area(body, position)
            columns[position] = cells[
                np.maximum.accumulate(np.where(blank, 0, np.arange(len(cells))))
            ]
    return replace(body, columns=columns)


def _opens_an_area(body: Body, position: int) -> np.ndarray:
    """The rows where a new province starts, whose empty district is not the last one above."""
    areas = body.scan.layout.areas.values()
    opens = np.zeros(len(body.rows), bool)
    for cells in (body.columns[at] for at in areas if at < position and position in areas):
        opens |= (cells != "") & (cells != np.roll(cells, 1))
    return opens
