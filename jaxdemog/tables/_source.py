"""Where a table comes from, and what its owner may tell us about it."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Literal, TypeAlias

import pandas as pd
from pydantic import BaseModel, ConfigDict

# Text as it stands in a file, or a number that a workbook or a DataFrame stores as one.
Cell: TypeAlias = str | int | float


class TableFile(BaseModel):
    """A file, with hints for what cannot be told from its content.

    Attributes:
        file: CSV, TSV, text or Excel; gzipped or not. Or a TOML file of these attributes.
        sheet: A workbook's sheet, by name or by number from 1.
        columns: The file's name for each tidy column, such as `{"count": "Residents"}`.
        values: The tidy column that columns such as `Male` and `Female` hold.
        units: Such as `"thousands"`, `"per 1,000"` or `"per 1"`; or a factor to multiply by.
        encoding: Such as `"cp1250"`.
        decimal: The decimal mark.
        date_order: `"dmy"` or `"mdy"`, for dates such as 03/04/2011.
        sex: The sex of every row, for a file that does not say.
        year: The year, period or date of every row, for a file that does not say.
        where: Keeps the rows whose column has this value, or one of these values.
        words: What the file's words mean, such as `{"Kobiety": "female", "i wiecej": "+"}`.
        year_ends: The month, from 1 to 12, in which each year of events or rates ends.
        trust: Take the table for what it is given as, whatever its titles and its numbers suggest.
    """

    model_config = ConfigDict(frozen=True, extra="forbid")

    file: Path
    sheet: str | int | None = None
    columns: dict[str, str] = {}
    values: str | None = None
    units: str | float | None = None
    encoding: str | None = None
    decimal: Literal[".", ","] | None = None
    date_order: Literal["dmy", "mdy"] | None = None
    sex: str | None = None
    year: Cell | None = None
    where: dict[str, Cell | list[Cell]] = {}
    trust: bool = False
    words: dict[str, str] = {}
    year_ends: Literal[1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12] | None = None


OneSource: TypeAlias = str | os.PathLike[str] | TableFile | pd.DataFrame
Source: TypeAlias = OneSource | Sequence[OneSource]
