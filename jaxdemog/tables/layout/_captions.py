"""The sex, the date and the ages that only a table's titles, or its hints, give to its rows."""

import re
from pathlib import PurePath

import numpy as np
import pandas as pd

from jaxdemog._errors import InputError
from jaxdemog.tables._source import Cell
from jaxdemog.tables.layout._body import READERS, Body
from jaxdemog.tables.layout._cells import Cells, each
from jaxdemog.tables.layout._layout import missing_column
from jaxdemog.tables.meaning._labels import reads_as
from jaxdemog.tables.meaning._numbers import is_number
from jaxdemog.tables.meaning._quantities import ages_estimated
from jaxdemog.tables.meaning._text import as_toml, clean, quote
from jaxdemog.tables.meaning._times import YEAR, day_in, without_publication
from jaxdemog.tables.meaning._words import mentions, sex_named_in


def supply_labels(cells: Cells, body: Body) -> None:
    """Give the rows the labels that no column holds."""
    kind, hints = body.scan.layout.kind, body.scan.hints
    for name, hint in (("sex", hints.sex), ("year", hints.year)):
        _supply(cells, body, name, hint)
    if kind.measure == "people" and not hints.trust and hints.year is None:
        _supply_day(cells, body)
    if "age" in kind.dimensions:
        _supply_ages(cells, body)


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
    if hint is not None and not reads_as(READERS[name], hint):
        raise InputError(f"{cells.file}: the setting {name} = {hint!r} is not a {name}.")
    if hint is None:
        texts = _captions(body)
        found = _sex_in(texts) if name == "sex" else _year_in(texts, body)
        if name == "sex" and layout.kind.sums_sexes:  # A title's women are the mothers.
            found = None
        if found:
            hint = found[0]
            cells.notes.append(f"The {name} was taken to be {hint}, from {quote(found[1])}.")
        elif name not in layout.kind.optional:
            advice = f" If every row has the same, set {name}."
            raise InputError(missing_column(cells.file, layout, name) + advice)
        elif name == "sex":
            hint = "both"
            if not layout.kind.sums_sexes:
                cells.notes.append("No sex is given, so the rows were taken to be for both sexes.")
    if hint is not None:
        cells.columns[name] = np.full(len(cells.rows), hint, dtype=object)


def _supply_ages(cells: Cells, body: Body) -> None:
    """Rows without ages are of everyone, or of the ages that a caption's quantity implies."""
    layout, size = body.scan.layout, len(cells.rows)
    if "age_end" in cells.columns:
        cells.columns.setdefault("age_start", np.full(size, "0", dtype=object))
    if layout.has("age") or "age" in cells.columns:
        return
    if "age" not in layout.kind.optional:
        raise InputError(missing_column(cells.file, layout, "age"))
    ages = "0+"
    if layout.kind.name == "child_mortality":
        implied = (ages_estimated(text, "q") for text in (*cells.indicators, *_captions(body)))
        if not (ages := next(filter(None, implied), "")):
            raise InputError(
                f"{cells.file}: nothing says that it holds under-five or infant mortality. If it "
                f"does, set columns = {{ q5 = {as_toml(layout.values[0].heading)} }}, or q1."
            )
    elif not layout.kind.estimates and not layout.kind.signed:
        cells.notes.append("No ages are given, so each row was taken to be a total.")
    cells.columns["age"] = np.full(size, ages, dtype=object)


def _captions(body: Body) -> list[str]:
    """What is said of the whole table, the most telling first. The last is the file's name."""
    scan = body.scan
    headings = [column.heading for column in scan.layout.values if column.rank == 0]
    chosen = [text for text in headings if scan.hints.columns and not is_number(text)]
    return [*chosen, *scan.layout.titles, scan.grid.sheet, PurePath(scan.hints.file).name]


def _sex_in(texts: list[str]) -> tuple[str, str] | None:
    for text in texts:
        if sexes := sex_named_in(text):
            return (sexes.pop(), text) if len(sexes) == 1 else None
    return None


def _year_in(texts: list[str], body: Body) -> tuple[str, str] | None:
    """The year of a population, from a text such as "Census 2011"."""
    kind = body.scan.layout.kind
    if kind.measure != "people" or ("year" in kind.optional and body.scan.hints.trust):
        return None
    # A base population needs no year, so the name of its file is too little to give it one.
    for text in texts[:-1] if "year" in kind.optional else texts:
        said = re.sub(rf"prospects\D*{YEAR}", "", without_publication(text))
        years = set(re.findall(YEAR, said))
        if len(years) == 1 and (said in years or "pop" in said or mentions(said, "title.census")):
            return years.pop(), text
    return None


def _supply_day(cells: Cells, body: Body) -> None:
    """Date whole years by a day that a title or the file's name gives, such as "1 January"."""
    years = set(map(clean, pd.unique(cells.columns.get("year", np.empty(0)))))
    if "date" in cells.columns or not all(re.fullmatch(rf"{YEAR}[-+]?|", year) for year in years):
        return
    *titles, name = _captions(body)
    headings = [column.heading for column in body.scan.layout.values[:1]]
    for text in (*titles, *headings, *cells.indicators, *cells.asides, name) if years else []:
        if day := day_in(text, {year[:4] for year in years}):
            cells.columns["date"] = each(
                cells.columns["year"], lambda year: f"{clean(year)[:4]}-{day}", object
            )
            cells.notes.append(f"Each year was dated {day} (month and day), from {quote(text)}.")
            return
