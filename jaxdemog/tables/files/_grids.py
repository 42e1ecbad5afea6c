"""Text files, workbooks and DataFrames as numbered rows of cells."""

import contextlib
import csv
import datetime
import io
import numbers
import re
import zipfile
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from functools import cached_property, lru_cache, partial
from itertools import chain, islice
from operator import methodcaller
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from jaxdemog._errors import InputError, did_you_mean
from jaxdemog.tables._source import Cell, TableFile
from jaxdemog.tables.files import _decode
from jaxdemog.tables.meaning._text import clean, fold, listed, quote
from jaxdemog.tables.meaning._words import starts_note

Record: TypeAlias = tuple[int, list[Cell]]

_HEAD_ROWS = 250
_MOST_LINES_IN_A_CELL = 50
_MOST_CELLS_AT_ONCE = 6_000_000  # About 400 MB.
_WIDE_GAPS, _SPACES = "  ", " "
_SEPARATORS = ("\t", ";", "|", ",", _SPACES, _WIDE_GAPS)
_EUROSTAT_HEADER = re.compile(r'"?(\w+,)+\w+\\[\w ]+"?(?P<separator>[\t;]|(?<="),)')
_FLAGS = re.compile(r" +[a-z@]*\s*$")
_NUMERIC = re.compile(r"\s*[-+]?\.?\d[\d.,'\s]*([eE][-+]?\d+)?\s*")


class Grid:
    """Rows of cells that can be read more than once.

    Attributes:
        name: What messages call it.
        sheet: The name of a workbook's sheet.
        separator: That of a text file.
        notes: What was assumed in reading it.
    """

    def __init__(self, name: str, rows: Callable[[], Iterator[Record]], sheet: str = "") -> None:
        self.name, self.records, self.sheet = name, rows, sheet
        self.separator = ""
        self.notes: list[str] = []

    @cached_property
    def head(self) -> list[Record]:
        """The first rows that are neither empty nor tags, cleaned."""
        first = islice(self.records(), _HEAD_ROWS)
        rows = ((n, [clean(c) if isinstance(c, str) else c for c in cells]) for n, cells in first)
        filled = ((number, cells) for number, cells in rows if any(cell != "" for cell in cells))
        return [(number, cells) for number, cells in filled if not _are_tags(cells)]

    def skip_alike(self, cells: int) -> None:
        """Allow the next rows to be left out while their first cells repeat the last row's."""

    def whole_columns(self, first_row: int, width: int, most_rows: int) -> list[list[Cell]] | None:
        """From a row to the end, if that is quicker than `records` and no row needs care."""
        return None


def _are_tags(cells: list[Cell]) -> bool:
    """Whether a row is one of the Humanitarian Exchange Language, such as `#country+code`."""
    tags = [re.fullmatch(r"#[a-z]\w*( ?\+\w+)*", str(cell)) for cell in cells if cell != ""]
    return len(tags) > 1 and all(tags)


class _FrameGrid(Grid):
    def __init__(self, name: str, header: list[pd.Index], columns: list[list[Cell]]) -> None:
        def records() -> Iterator[Record]:
            rows = enumerate(map(list, zip(*columns, strict=True)), 1)
            return chain(_typed(header, 1 - len(header)), rows)

        super().__init__(name, records)
        self._columns = columns

    def whole_columns(self, first_row: int, width: int, most_rows: int) -> list[list[Cell]] | None:
        return self._columns if first_row == 1 and len(self._columns[0]) <= most_rows else None


class _TextGrid(Grid):
    def __init__(self, name: str, lines: Callable[[], Iterator[str]], separator: str) -> None:
        super().__init__(name, self._records)
        self._lines, self.separator = lines, separator
        self._line = self._skipped = ""

    def _records(self) -> Iterator[Record]:
        lines = enumerate(self._lines(), 1)
        skipped = ""
        for number, line in lines:
            # Bulk files are read at the speed of this test. An odd quote opens a longer cell.
            if skipped and line.startswith(skipped) and not line.count('"') & 1:
                continue
            self._line, self._skipped = line, ""
            yield number, self._split(number, line, lines)  # type: ignore[misc]
            skipped = self._skipped

    def _split(self, number: int, line: str, following: Iterator[tuple[int, str]]) -> list[str]:
        if self.separator == _WIDE_GAPS:
            return re.split(r"\s{2,}|\t", line.strip())
        if self.separator == _SPACES:
            return [cell.strip('"') for cell in re.findall(r'"[^"]*"|[^ \t]+', line)]
        if '"' not in line:
            return line.split(self.separator)
        more = (f"\n{text}" for _, text in islice(following, _MOST_LINES_IN_A_CELL))
        # None makes the reader fail if it is still inside quotes when the lines run out.
        text: Iterable[Any] = chain([line], more, [None])
        reader = csv.reader(text, delimiter=self.separator, skipinitialspace=True)
        try:
            return next(reader)
        except csv.Error:
            raise InputError(
                f"{self.name}, row {number}: a quotation mark is not closed."
            ) from None

    def whole_columns(self, first_row: int, width: int, most_rows: int) -> list[list[Cell]] | None:
        if " " in self.separator or type(self) is not _TextGrid:
            return None
        most_rows = min(most_rows, _MOST_CELLS_AT_ONCE // width)
        lines = list(islice(self._lines(), first_row - 1, first_row + most_rows))
        counts = set(map(methodcaller("count", self.separator), lines))
        text = self.separator.join(lines)
        if len(lines) > most_rows or counts != {width - 1} or '"' in text:
            return None
        cells: list[Any] = text.split(self.separator)
        return [cells[position::width] for position in range(width)]

    def skip_alike(self, cells: int) -> None:
        if " " not in self.separator:
            mark = re.escape(self.separator)
            match = re.match(rf'(?:(?:"[^"]*"|[^"{mark}]*){mark}){{{cells}}}', self._line)
            self._skipped = match[0] if match else ""


class _EurostatGrid(_TextGrid):
    """Eurostat's bulk files: labels parted by commas, then numbers with flags."""

    def _split(self, number: int, line: str, following: Iterator[tuple[int, str]]) -> list[str]:
        labels, *numbers = super()._split(number, line, following)
        return [*labels.partition("\\")[0].split(","), *(_FLAGS.sub("", n) for n in numbers)]

    def skip_alike(self, cells: int) -> None:
        """The country is the last label, so no two rows start alike."""


class _LabelledGrid(_TextGrid):
    """SDMX-CSV, whose cells may have a code before their label, as in `F:Females`."""

    def _split(self, number: int, line: str, following: Iterator[tuple[int, str]]) -> list[str]:
        cells = super()._split(number, line, following)
        return [re.sub(r"^([\w-]+): ?\S.*", r"\1", cell) for cell in cells]


def frame_grid(frame: pd.DataFrame, name: str) -> Grid:
    """A DataFrame, whose rows are counted from 1."""
    if any(level is not None and level not in frame for level in frame.index.names):
        frame = frame.reset_index()
    levels = frame.columns.nlevels
    header = [frame.columns.get_level_values(level) for level in range(levels)]
    return _FrameGrid(name, header, [_column_cells(column) for _, column in frame.items()])


def _column_cells(column: pd.Series) -> list[Cell]:
    cells = (column.astype(object).where(column.notna(), "") if column.hasnans else column).tolist()
    is_typed = column.dtype.kind in "iuf" or isinstance(column.dtype, pd.StringDtype)
    return cells if is_typed else list(map(_cell, cells))


@contextlib.contextmanager
def file_grids(hints: TableFile) -> Iterator[list[Grid]]:
    """The ways to read a file: a workbook's sheets, or text by each separator, likeliest first."""
    path = hints.file
    with _decode.explained(path):
        open_bytes = _decode.opener(path)
        with open_bytes() as stream:
            start = stream.read(1 << 18)
            is_workbook = start.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))
            data = start + _decode.read_whole(stream, path) if is_workbook else b""
        yield _sheet_grids(data, hints) if is_workbook else _text_grids(open_bytes, start, hints)


def _text_grids(open_bytes: _decode.Opener, start: bytes, hints: TableFile) -> list[Grid]:
    path, encoding = hints.file, hints.encoding or _decode.detect_encoding(start)
    lines = partial(_decode.lines, open_bytes, encoding, path)
    first = list(islice(lines(), _HEAD_ROWS + _MOST_LINES_IN_A_CELL))
    text = "".join(first)
    if not text.strip():
        raise InputError(f"{path} is empty.")
    if re.match(r"\s*(<[!?a-z]|%PDF|[{\[]\s*[{\"])", text) or re.search("[\x01-\x06]", text):
        raise InputError(f"{path} is not a table. Save it as CSV or as an Excel workbook.")
    present = [mark for mark in _SEPARATORS if mark in text] or [","]
    present.sort(key=lambda mark: -_regularity(_TextGrid("", partial(iter, first), mark)))
    grids: list[Grid] = [_TextGrid(str(path), lines, mark) for mark in present]
    if eurostat := next(filter(None, map(_EUROSTAT_HEADER.match, first)), None):
        grids = [_EurostatGrid(str(path), lines, eurostat["separator"])]
    elif re.match(r'"?(DATAFLOW|STRUCTURE)"?[,;]', first[0]):
        grids = [_LabelledGrid(str(path), lines, present[0])]
    if not hints.encoding and not encoding.startswith("utf"):
        for grid in grids:
            grid.notes.append(f"The text is not UTF-8 and was read as {encoding}.")
    return grids


def _regularity(grid: Grid) -> float:
    """How many of the first rows have the same number of cells, a number among them."""
    try:
        rows = [cells for _, cells in islice(grid.records(), 80) if len(cells) > 1]
    except InputError:
        return 0.5
    rows = [row for row in rows if not starts_note(row[0])]
    widths = Counter(len(row) for row in rows if any(_NUMERIC.fullmatch(str(c)) for c in row))
    # Spaces occur in every kind of table, so they must do much better to win.
    return max(widths.values(), default=0) * (0.4 if " " in grid.separator else 1)


def _sheet_grids(data: bytes, hints: TableFile) -> list[Grid]:
    path = hints.file
    with _workbook_errors(path):
        sheets = _sheets(data, path)

    def records(rows: Callable[[], Iterable[Iterable[Any]]]) -> Iterator[Record]:
        with _workbook_errors(path):
            typed = _typed(rows(), 1)
        while True:
            with _workbook_errors(path):
                some = list(islice(typed, _HEAD_ROWS))
            if not some:
                return
            yield from some

    grids = [
        Grid(f"{path} [{name}]" if len(sheets) > 1 else str(path), partial(records, rows), name)
        for name, rows in sheets.items()
    ]
    if hints.sheet is None:
        return grids
    chosen = [grid for grid in grids if fold(grid.sheet) == fold(hints.sheet)]
    chosen = chosen or [grid for number, grid in enumerate(grids, 1) if number == hints.sheet]
    if not chosen:
        raise InputError(
            f"{path} has no sheet {hints.sheet!r}.{did_you_mean(str(hints.sheet), sheets)} "
            f"Its sheets are {listed([quote(name) for name in sheets])}."
        )
    return chosen[:1]


@contextlib.contextmanager
def _workbook_errors(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except Exception as error:  # the library raises many kinds for a damaged file
        if "limit" in str(error):
            raise InputError(
                f"{path} has a sheet that is too large. Is there a stray cell far from the table?"
            ) from error
        raise InputError(f"{path} is damaged, locked by a password or not a workbook.") from error


def _sheets(data: bytes, path: Path) -> dict[str, Callable[[], Iterable[Iterable[Any]]]]:
    from python_calamine import CalamineWorkbook, SheetTypeEnum

    if data.startswith(b"PK"):
        unpacked = sum(member.file_size for member in zipfile.ZipFile(io.BytesIO(data)).infolist())
        if unpacked > _decode.MAX_BYTES_IN_MEMORY:
            raise _decode.too_large(path, _decode.MAX_BYTES_IN_MEMORY)
    book = CalamineWorkbook.from_filelike(io.BytesIO(data))
    load = lru_cache(maxsize=1)(book.get_sheet_by_name)

    def rows(name: str) -> Iterable[Iterable[Any]]:
        sheet = load(name)
        if sheet.start is None:
            return []
        # The library leaves out the empty columns on the left, but messages count them.
        margin = [""] * sheet.start[1]
        return ([*margin, *row] for row in sheet.iter_rows())

    return {
        sheet.name: partial(rows, sheet.name)
        for sheet in book.sheets_metadata
        if sheet.typ == SheetTypeEnum.WorkSheet
    }


def _typed(rows: Iterable[Iterable[Any]], first: int) -> Iterator[Record]:
    for number, row in enumerate(rows, first):
        yield number, list(map(_cell, row))


def _cell(value: Any) -> Cell:
    if type(value) in (str, int):
        return value
    if isinstance(value, float | numbers.Real) and not isinstance(value, bool):
        return float(value) if value == value else ""
    if value is None or value is pd.NA or value is pd.NaT:
        return ""
    return value.isoformat()[:10] if isinstance(value, datetime.date) else str(value)
