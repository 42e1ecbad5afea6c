"""Columns of cells that remember their rows, and what is wrong with them."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TypeVar

import numpy as np
import pandas as pd

from jaxdemog._errors import InputError
from jaxdemog.tables._source import Cell
from jaxdemog.tables.meaning._text import clean, quote

T = TypeVar("T")


def each(cells: np.ndarray, function: Callable[..., object], dtype: type = bool) -> np.ndarray:
    """Apply a function to a column, once for each distinct cell."""
    codes, distinct = pd.factorize(cells)
    return np.array([function(cell) for cell in distinct], dtype=dtype)[codes]


@dataclass
class Cells:
    """A long table, not yet understood: one row for each sex, year and age that a file's row has.

    Attributes:
        file: What messages call the file.
        rows: The file's row that each came from.
        columns: Cells by role.
        context: The text around the table: titles, the sheet's name, notes.
        notes: What has been assumed so far.
        indicators: The cells of any columns that say what the numbers are, or in what units.
        asides: The heading of the years, and the text of each column that has only one.
        scales: The factor of each row's counts, and the column that gives it.
        signs: By role, the factor that percent signs in the cells call for, and that reason.
        problems: The first thing wrong with each row, by position.
    """

    file: str
    rows: np.ndarray
    columns: dict[str, np.ndarray]
    context: list[str]
    notes: list[str]
    indicators: list[str]
    asides: list[str]
    scales: tuple[np.ndarray, str] | None = None
    signs: dict[str, tuple[float, str]] = field(default_factory=dict)
    problems: dict[int, str] = field(default_factory=dict)

    def read(
        self, role: str, reader: Callable[[Cell], T], fallback: T
    ) -> tuple[np.ndarray, list[T]]:
        """The distinct readings of a column, and each row's index into them.

        A cell that the reader refuses is a problem, and reads as `fallback`.
        """
        codes, distinct = pd.factorize(self.columns[role])
        readings, causes = [], {}
        for code, cell in enumerate(distinct):
            try:
                readings.append(reader(cell))
            except ValueError as error:
                readings.append(fallback)
                causes[code] = (
                    f"{role} {quote(cell)} {error}" if clean(cell) else f"{role} is empty"
                )
        self.flag(np.isin(codes, list(causes)), lambda at: causes[codes[at]])
        return codes, readings

    def flag(self, wrong: np.ndarray, cause: Callable[[int], str]) -> None:
        """Record a problem for each marked row."""
        for at in np.flatnonzero(wrong).tolist():
            if at not in self.problems:
                self.problems[at] = cause(at)

    def message(self, at: int) -> str:
        cause = self.problems[at]
        return f"{self.file}, row {self.rows[at]}: {cause}{'' if cause.endswith('?') else '.'}"

    def stop_at_problem(self) -> None:
        """Raise the problem that comes first in the file."""
        if self.problems:
            others = len({self.rows[at] for at in self.problems}) - 1
            more = f" Other rows with a problem: {others:,}." if others else ""
            raise InputError(self.message(min(self.problems, key=self.rows.__getitem__)) + more)
