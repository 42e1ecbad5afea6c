"""Numbers, with either decimal mark and any thousands separator."""

import math
import re
from collections import Counter
from collections.abc import Iterable
from itertools import islice

import numpy as np
from pandas.api.types import infer_dtype

from jaxdemog.tables._source import Cell
from jaxdemog.tables.meaning._text import clean, is_missing

_OTHER_MARK = {".": ",", ",": "."}
_PLAIN = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", re.ASCII)
# Groups of two digits are India's.
_WRITTEN = {
    mark: re.compile(
        rf"[-+]?(\d+|[1-9]\d{{0,2}}([{other} '\u2019])(\d{{2,3}}\2)*\d{{3}}|(?=[{mark}]\d))"
        rf"([{mark}]\d*)?([eE][-+]?\d+)?",
        re.ASCII,
    )
    for mark, other in _OTHER_MARK.items()
}
_BRACKETED = re.compile(r"[(\[]((?!00)\d[\d.,' ]*?) ?[%\u2030]?[)\]]")  # "(000)" is a unit.
_LARGEST = 1e200  # Leaves room for any units and sums.
_EVIDENCE_CELLS = 5000


def is_number(cell: Cell) -> bool:
    """Whether a cell is a number under either decimal mark."""
    return not isinstance(cell, str) or bool(_PLAIN.fullmatch(cell) or _possible_marks(bare(cell)))


def bare(cell: str, *, signed: bool = False) -> str:
    """A number without its percent sign or its brackets.

    Brackets are a minus where numbers are `signed`, as in accounts. Elsewhere they mark a number
    that rests on few cases.
    """
    text = re.sub(r"(?<=[\d)]) ?[%\u2030]$|(?<=^[-+]) ", "", clean(cell))
    match = _BRACKETED.fullmatch(text)
    return f"{'-' * signed}{match[1]}" if match else text


def may_hold_text(cells: np.ndarray) -> bool:
    """False for the numbers of a workbook or a DataFrame."""
    return infer_dtype(cells, skipna=False) not in ("floating", "integer", "mixed-integer-float")


def plain_numbers(cells: np.ndarray) -> np.ndarray | None:
    """A whole column at once, if every cell is a finite number with at most a decimal point."""
    try:
        numbers = cells.astype(float)
    except (ValueError, TypeError, OverflowError):
        return None
    # Python also reads spaces, underscores and other scripts' digits.
    texts = "".join([c for c in cells.tolist() if type(c) is str] if may_hold_text(cells) else [])
    is_plain = texts.isascii() and not texts.encode().translate(None, b"0123456789.eE+-")
    return numbers if is_plain and (np.abs(numbers) <= _LARGEST).all() else None


def is_ambiguous(cell: Cell) -> bool:
    """Whether a cell, such as 1,234, is a different number under each decimal mark."""
    return isinstance(cell, str) and bool(re.fullmatch(r"[-+]?[1-9]\d{0,2}[.,]\d{3}", clean(cell)))


def read_number(cell: Cell, mark: str) -> float:
    """A finite number, or NaN for an empty cell or a usual sign for no value."""
    if not isinstance(cell, str) or (mark == "." and _PLAIN.fullmatch(cell)):
        number = float(cell)
    elif is_missing(cell):
        return math.nan
    elif _WRITTEN[mark].fullmatch(text := clean(cell)):
        number = float(re.sub(f"[{_OTHER_MARK[mark]} '\u2019]", "", text).replace(",", "."))
    elif is_number(cell):
        raise ValueError(f"is not a number with the decimal mark {mark!r} of the rest of the table")
    else:
        raise ValueError("is not a number")
    if not math.isfinite(number):
        raise ValueError("is not a finite number")
    if abs(number) > _LARGEST:
        raise ValueError("is too large")
    return number


def _possible_marks(text: str) -> list[str]:
    return [mark for mark, pattern in _WRITTEN.items() if pattern.fullmatch(text)]


def evident_mark(cells: Iterable[Cell]) -> str | None:
    """The decimal mark, by the cells that can be read in only one way."""
    marked = (
        clean(cell) for cell in cells if isinstance(cell, str) and ("." in cell or "," in cell)
    )
    readings = map(_possible_marks, islice(marked, _EVIDENCE_CELLS))
    votes = Counter(marks[0] for marks in readings if len(marks) == 1)
    return votes.most_common(1)[0][0] if votes else None


def likely_mark(cells: list[Cell], separator: str, *, additive: bool, whole: bool) -> str | None:
    """The decimal mark of a table in which every mark is followed by three digits, or None.

    Args:
        cells: The table's numbers.
        separator: That of the file's cells.
        additive: Whether the numbers may be counts, which can run into thousands.
        whole: Whether they count people one by one, so that fractions are unusual.
    """
    marks = {clean(cell)[-4] for cell in cells if is_ambiguous(cell)}
    if len(marks) != 1:
        return None if marks else "."
    (mark,) = marks
    unmarked = [
        abs(float(cell)) for cell in cells if not isinstance(cell, str) or clean(cell).isdecimal()
    ]
    largest = max(unmarked, default=0)
    if not additive:
        return mark
    if separator in (",", "") and (mark == "," if whole else mark == "."):
        return "."
    if (1 if whole else 100) <= largest < 1000:  # the marks appear just where thousands begin
        return _OTHER_MARK[mark]
    if mark == "." and (separator in (",", "") and largest >= 1000 if whole else separator != ";"):
        return "."
    return None
