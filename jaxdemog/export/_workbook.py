"""An Excel workbook, in which every cell is written as the kind of value that it is."""

import io
import math
import zipfile
from collections.abc import Iterable, Mapping

import pandas as pd

from .._errors import InputError

_MOST_ROWS, _LONGEST_TEXT = 1_048_575, 32_767
_AUTHOR = "jaxdemog"
_PLAIN_COLUMNS = ("year", "age_start", "age_end", "census_year")
_WIDTHS = 11, 28


def workbook(
    title: str, about: Iterable[str], sheets: Mapping[str, tuple[str, pd.DataFrame]]
) -> bytes:
    """A first sheet with the sentences `about`, and then each table, which has its description."""
    import xlsxwriter

    for name, (_, table) in sheets.items():
        if len(table) > _MOST_ROWS:
            raise InputError(
                f"{name} has {len(table):,} rows, and a sheet holds {_MOST_ROWS:,}. Export one "
                "scenario at a time with --scenario."
            )
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"constant_memory": True}) as book:
        book.set_properties({"title": _printable(title), "author": _AUTHOR})
        bold, wrapped = book.add_format({"bold": True}), book.add_format({"text_wrap": True})
        first = book.add_worksheet("About")
        first.set_column(0, 0, _WIDTHS[1])
        first.set_column(1, 1, 100, wrapped)
        first.write_string(0, 0, _printable(title), bold)
        for row, sentence in enumerate(sentences := list(about), 1):
            first.write_string(row, 1, _printable(sentence))
        for row, (name, (description, _)) in enumerate(sheets.items(), len(sentences) + 2):
            first.write_url(row, 0, f"internal:'{name}'!A1", string=name)
            first.write_string(row, 1, description)
        forms = [book.add_format({"num_format": form}) for form in ("#,##0", "#,##0.00", "0.00000")]
        for name, (_, table) in sheets.items():
            sheet = book.add_worksheet(name)
            sheet.freeze_panes(1, 0)
            sheet.autofilter(0, 0, len(table), table.shape[1] - 1)
            for column, (heading, values) in enumerate(table.items()):
                longest = values.astype(str).str.len().max() if values.dtype.kind == "O" else 12
                width = min(max(_WIDTHS[0], len(str(heading)) + 3, longest + 1), _WIDTHS[1])
                sheet.set_column(column, column, width)
                sheet.write_string(0, column, _printable(str(heading)), bold)
            is_plain = [each in _PLAIN_COLUMNS for each in table]
            for row, cells in enumerate(table.itertuples(index=False, name=None), 1):
                for column, cell in enumerate(cells):
                    if isinstance(cell, str):
                        sheet.write_string(row, column, _printable(cell))
                    elif math.isfinite(cell):
                        size = (
                            0 if abs(cell) >= 1000 or cell % 1 == 0 else 1 if abs(cell) >= 1 else 2
                        )
                        sheet.write_number(
                            row, column, cell, None if is_plain[column] else forms[size]
                        )
    return content.getvalue()


def is_our_workbook(content: bytes) -> bool:
    """Whether we wrote it, and nobody has saved it since."""
    try:
        properties = zipfile.ZipFile(io.BytesIO(content)).read("docProps/core.xml")
    except (zipfile.BadZipFile, KeyError):
        return False
    return f"<cp:lastModifiedBy>{_AUTHOR}<".encode() in properties


def _printable(text: str) -> str:
    text = "".join(each if each.isprintable() else " " for each in text)[:_LONGEST_TEXT]
    # The writer takes text between these two tags for ready-made XML.
    return f"{text} " if text.startswith("<r>") and text.endswith("</r>") else text
