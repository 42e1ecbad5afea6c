"""From rows of data to a long table, with the sex and the date that only its titles give."""

import re
from pathlib import PurePath

import numpy as np
import pandas as pd

from jaxdemog._errors import InputError
from jaxdemog.tables._source import Cell
from jaxdemog.tables.layout._body import READERS, Body
from jaxdemog.tables.layout._cells import Cells, each
from jaxdemog.tables.layout._choice import (
    indicator_columns,
    text_columns,
    with_the_indicator,
    without_parts,
)
from jaxdemog.tables.layout._layout import Layout, missing_column
from jaxdemog.tables.meaning._labels import read_month, read_time, reads_as
from jaxdemog.tables.meaning._numbers import is_number
from jaxdemog.tables.meaning._quantities import ages_estimated
from jaxdemog.tables.meaning._text import as_toml, clean, fold, listed, quote
from jaxdemog.tables.meaning._words import (
    either,
    mentions,
    sex_named_in,
)

_YEAR = r"(?<!\d)(?:1[89]|20)\d\d(?!\d)"
_DAYS = (
    r"(?<!\d)(?P<day>\d\d?)(?:st|nd|rd|th|er|o|\.)? ?(?:de |of )?(?P<month>[^\W\d_]{3,})",
    r"(?P<month>[^\W\d_]{3,})\.? (?P<day>\d\d?)(?!\d)(?:st|nd|rd|th)?",
)
_TURN_OF_THE_YEAR = (12, 31), (1, 1)
_MIDDLE_OF_THE_YEAR = (6, 30), (7, 1)  # Which a whole year means already.
# The Human Mortality Database's populations are those of 1 January, which its files do not say.
_HMD_POPULATION = re.compile(r", population size \((abridged|1-year)\)")


def stack(body: Body) -> Cells:
    """One row for each sex, year and age that the columns of numbers stand for."""
    body = without_parts(with_the_indicator(body))
    scan, layout = body.scan, body.scan.layout
    groups: dict[tuple[tuple[str, str], ...], dict[str, np.ndarray]] = {}
    for column in layout.values:
        labels = tuple(sorted(column.labels.items()))
        groups.setdefault(labels, {})[column.role] = body.columns[column.position]
    size = len(body.rows)
    down = {role: body.columns[position] for role, position in layout.keys.items()}
    down |= {role: body.columns[position] for role, position in text_columns(body).items()}
    down |= {name: cells for name, cells in body.columns.items() if isinstance(name, str)}
    columns = {role: np.tile(cells, len(groups)) for role, cells in down.items()}
    for name in {name for labels in groups for name, _ in labels}:
        texts = np.array([dict(labels).get(name, "") for labels in groups], dtype=object)
        columns[name] = np.repeat(texts, size)
    empty = np.full(size, "", dtype=object)
    for role in {column.role for column in layout.values}:
        columns[role] = np.concatenate([group.get(role, empty) for group in groups.values()])
    indicators = [
        cell
        for position in indicator_columns(body, "unit", "indicator")
        for cell in dict.fromkeys(body.columns[position])
    ]
    context = [*indicators, *layout.titles, scan.grid.sheet, *body.remarks]
    cells = Cells(
        scan.grid.name,
        np.tile(body.rows, len(groups)),
        columns,
        context,
        [*scan.grid.notes, *body.notes],
        indicators,
    )
    cells.notes.insert(0, _describe(layout))
    for name, hint in (("sex", scan.hints.sex), ("year", scan.hints.year)):
        _supply(cells, body, name, hint)
    if layout.kind.measure == "people" and not scan.hints.trust and scan.hints.year is None:
        _supply_day(cells, body)
    if "age" in layout.kind.optional:
        _supply_ages(cells, body)
    return cells


def _supply_ages(cells: Cells, body: Body) -> None:
    """Rows without ages are of everyone, or of the ages that a caption's quantity implies."""
    layout, size = body.scan.layout, len(cells.rows)
    if "age_end" in cells.columns:
        cells.columns.setdefault("age_start", np.full(size, "0", dtype=object))
    if layout.has("age") or "age" in cells.columns:
        return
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


def _describe(layout: Layout) -> str:
    read = [f"{role} from {layout.column_name(at)}" for role, at in layout.keys.items()]
    for role in dict.fromkeys(column.role for column in layout.values):
        headings = [quote(column.heading) for column in layout.values if column.role == role]
        read.append(f"{role} from {listed(headings, 3)}")
    tidy = [f"{name} from {name!r}" for name in (*layout.keys, *layout.kind.values)]
    renamed = [text for text in read if text not in tidy]
    return f"Read {'; '.join(renamed)}." if renamed else ""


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
        said = re.sub(rf"prospects\D*{_YEAR}", "", _without_publication(text))
        years = set(re.findall(_YEAR, said))
        if len(years) == 1 and (said in years or "pop" in said or mentions(said, "title.census")):
            return years.pop(), text
    return None


def _without_publication(text: str) -> str:
    return re.sub(f"{either('label.publication')}.*", "", fold(text))


def _supply_day(cells: Cells, body: Body) -> None:
    """Date whole years by a day that a title or the file's name gives, such as "1 January"."""
    years = set(map(clean, pd.unique(cells.columns.get("year", np.empty(0)))))
    if "date" in cells.columns or not all(re.fullmatch(rf"{_YEAR}[-+]?|", year) for year in years):
        return
    for text in _captions(body) if years else []:
        if day := _day_in(text, {year[:4] for year in years}):
            cells.columns["date"] = each(
                cells.columns["year"], lambda year: f"{clean(year)[:4]}-{day}", object
            )
            cells.notes.append(f"Each year was dated {day} (month and day), from {quote(text)}.")
            return


def _day_in(text: str, years: set[str]) -> str | None:
    said = _without_publication(re.sub(r"(?<=[a-z])(?=[A-Z])|_", " ", text))
    if _HMD_POPULATION.search(said):
        return "01-01"
    for match in (match for pattern in _DAYS for match in re.finditer(pattern, said)):
        day = read_month(match["month"]), int(match["day"])
        year = re.match(rf"[ ,.]*(?:de )?({_YEAR})", said[match.end() :])
        if day in _TURN_OF_THE_YEAR:
            is_ours = not year or year[1] in years
        else:
            is_ours = bool(year and years == {year[1]}) and day not in _MIDDLE_OF_THE_YEAR
        if is_ours and reads_as(read_time, f"2000-{day[0]}-{day[1]}"):
            return f"{day[0]:02d}-{day[1]:02d}"
    return None
