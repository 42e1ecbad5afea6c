"""Writing files atomically, and CSV that a spreadsheet can open safely."""

import contextlib
import csv
import os
import re
import secrets
import time
from collections.abc import Iterable, Iterator
from itertools import groupby
from pathlib import Path
from typing import TextIO

import numpy as np
import orjson
import pandas as pd

from jaxdemog._errors import InputError

_NUMBER = re.compile(r"[+-]?((\d+\.?\d*|\.\d+)([eE][+-]?\d+)?|inf)", re.ASCII)
_INTEGER = re.compile(r"[+-]?\d{1,18}", re.ASCII)
_FORMULA = re.compile(r"\s*[=+\-@]|['\t\r\n]")
_BOOLEANS = {"True": True, "False": False}
# Virus scanners and indexers hold a file for a moment. A spreadsheet holds it until it is closed.
_PAUSES_SECONDS = (0.02, 0.08, 0.2)
_ROWS_AT_ONCE = 16_384
_LABELS = ("string", "boolean", "integer")  # Equal values of these are written alike.
_OF_A_NUMBER = b"0123456789+-.eE"


class FileInUse(InputError):
    """On Windows, a file cannot be moved or replaced while another program has it open."""


def replace(source: Path, target: Path) -> None:
    """`Path.replace`, with a little patience for a file that is in use."""
    for pause in _PAUSES_SECONDS:
        with contextlib.suppress(PermissionError):
            source.replace(target)
            return
        time.sleep(pause)
    source.replace(target)


def write_file(path: str | os.PathLike[str], content: bytes | str) -> None:
    """Write a file whole or not at all. Text is written as UTF-8."""
    _write_pieces(Path(path), [content.encode() if isinstance(content, str) else content])


def _write_pieces(path: Path, pieces: Iterable[bytes]) -> None:
    try:
        if path.exists() and not path.is_file():  # a pipe or a device cannot be replaced
            path.write_bytes(b"".join(pieces))
        else:
            _replace(path.resolve(), pieces)
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror}.") from error


def _replace(path: Path, pieces: Iterable[bytes]) -> None:
    draft = path.with_name(f".{secrets.token_hex(8)}.part")
    try:
        with draft.open("xb") as stream:
            stream.writelines(pieces)
            stream.flush()
            os.fsync(stream.fileno())
        try:
            replace(draft, path)
        except PermissionError:
            raise FileInUse(f"{path} cannot be replaced. Is it open in another program?") from None
    finally:
        draft.unlink(missing_ok=True)


def write_csv(frame: pd.DataFrame, target: str | os.PathLike[str] | TextIO) -> None:
    """Write a table, without its index, to a path (atomically) or a text stream.

    Text that a spreadsheet would take for a formula or a number gets a leading apostrophe.
    Floats keep every digit, and a missing value is an empty cell.
    """
    if isinstance(target, str | os.PathLike):
        _write_pieces(Path(target), map(str.encode, _csv_pieces(frame)))
    else:
        target.writelines(_csv_pieces(frame))


def _csv_pieces(frame: pd.DataFrame) -> Iterator[str]:
    yield _lines([[_as_text(str(name), header=True) for name in frame.columns]])
    for start in range(0, 0 if frame.empty else len(frame), _ROWS_AT_ONCE):
        yield _lines(zip(*_runs_of_cells(frame.iloc[start : start + _ROWS_AT_ONCE]), strict=True))


def _lines(rows: Iterable[Iterable[str]]) -> str:
    return "\n".join([line or '""' for line in map(",".join, rows)]) + "\n"


def _runs_of_cells(frame: pd.DataFrame) -> Iterator[list[str]]:
    """Each column's texts, but with neighbouring columns of numbers already joined."""
    for kind, columns in groupby((column for _, column in frame.items()), _kind_of_number):
        if kind is None:
            yield from map(_cells, columns)
        else:
            # The same shortest digits as `repr` gives, ten times as fast.
            numbers = np.ascontiguousarray(np.column_stack(list(columns)))
            listed = orjson.dumps(numbers, option=orjson.OPT_SERIALIZE_NUMPY)
            yield listed[2:-2].decode().replace("null", "").split("],[")


def _kind_of_number(column: pd.Series) -> str | None:
    plain = column.dtype in (np.float64, np.int64) and not np.isinf(column).any()
    return str(column.dtype) if plain else None


def _cells(column: pd.Series) -> list[str]:
    if pd.api.types.infer_dtype(column) not in _LABELS:
        return _each_cell(column)
    codes, distinct = column.factorize()  # A missing value has the code -1.
    return np.array([*_each_cell(pd.Series(distinct)), ""], dtype=object)[codes].tolist()


def _each_cell(column: pd.Series) -> list[str]:
    values = column.astype(object).where(column.notna(), "").tolist()
    texts = {text: _as_text(text) for text in set(values) if isinstance(text, str)}
    return [texts[value] if isinstance(value, str) else str(value) for value in values]


def _as_text(text: str, *, header: bool = False) -> str:
    mistakable = not header and (text in _BOOLEANS or _NUMBER.fullmatch(text))
    text = f"'{text}" if mistakable or _FORMULA.match(text) else text
    # The csv module would leave a carriage return or a semicolon bare, to start a new cell.
    return '"' + text.replace('"', '""') + '"' if re.search('[",;\t\r\n]', text) else text


def read_csv_written(path: str | os.PathLike[str]) -> pd.DataFrame:
    """Read a table that `write_csv` wrote. Empty cells are "" in text columns, otherwise NaN."""
    try:
        with open(path, encoding="utf-8-sig", newline="") as stream:
            header, *rows = csv.reader(stream)
        cells = np.array(rows, dtype=object).reshape(len(rows), len(header))
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from error
    except (ValueError, csv.Error) as error:
        raise InputError(f"{path} is damaged: it is not the table that was written.") from error
    return pd.DataFrame(
        {name.removeprefix("'"): _values(cells[:, i].tolist()) for i, name in enumerate(header)}
    )


def _values(cells: list[str]) -> np.ndarray | list[object]:
    distinct = set(cells)
    if distinct and all(map(_INTEGER.fullmatch, distinct)):
        return np.array(cells, dtype=np.int64)
    # Of these characters alone, Python takes as a number just what our pattern does.
    is_plain = not "".join(distinct).encode().translate(None, _OF_A_NUMBER)
    if is_plain or all(map(_NUMBER.fullmatch, distinct - {""})):
        with contextlib.suppress(ValueError):
            return np.array([float(cell or "nan") for cell in cells])
    if distinct - {""} <= _BOOLEANS.keys():
        return [_BOOLEANS.get(cell) for cell in cells]
    return [cell.removeprefix("'") for cell in cells]
