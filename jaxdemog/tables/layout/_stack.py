"""From rows of data to a long table, with a row for each number."""

import re

import numpy as np

from jaxdemog.tables.layout._body import Body
from jaxdemog.tables.layout._captions import supply_labels
from jaxdemog.tables.layout._cells import Cells, each
from jaxdemog.tables.layout._choice import text_columns, without_parts
from jaxdemog.tables.layout._indicators import in_words, row_scales, with_the_indicator
from jaxdemog.tables.layout._layout import AREA, Layout
from jaxdemog.tables.meaning._text import listed, quote
from jaxdemog.tables.meaning._times import years_before_survey


def stack(body: Body, country: set[str]) -> Cells:
    """One row for each sex, year and age that the columns of numbers stand for."""
    body = without_parts(with_the_indicator(body), country)
    scan, layout = body.scan, body.scan.layout
    groups: dict[tuple[tuple[str, str], ...], dict[str, np.ndarray]] = {}
    for column in layout.values:
        group = groups.setdefault(tuple(sorted(column.labels.items())), {})
        group[column.role] = body.columns[column.position]
        group |= {role: cells for (role, at), cells in body.limits.items() if at == column.position}
    size = len(body.rows)
    down = {role: body.columns[at] for role, at in (layout.keys | text_columns(body)).items()}
    down |= {name: cells for name, cells in body.columns.items() if isinstance(name, str)}
    if layout.by_survey:
        down["recall"] = _recalls(body)
    columns = {role: np.tile(cells, len(groups)) for role, cells in down.items()}
    for name in {name for labels in groups for name, _ in labels}:
        texts = np.array([dict(labels).get(name, "") for labels in groups], dtype=object)
        columns[name] = np.repeat(texts, size)
    empty = np.full(size, "", dtype=object)
    for role in {role for group in groups.values() for role in group}:
        columns[role] = np.concatenate([group.get(role, empty) for group in groups.values()])
    indicators = [
        cell
        for at in body.headed("unit", "indicator")
        for cell in dict.fromkeys(in_words(body, at))
    ]
    cells = Cells(
        scan.grid.name,
        np.tile(body.rows, len(groups)),
        columns,
        context=[*indicators, *layout.titles, scan.grid.sheet, *body.remarks],
        notes=[_describe(layout), *scan.grid.notes, *body.notes],
        indicators=indicators,
        asides=_asides(body),
    )
    if scales := row_scales(body):
        cells.scales = np.tile(scales[0], len(groups)), scales[1]
    supply_labels(cells, body)
    return cells


def _unread(body: Body) -> list[np.ndarray]:
    layout = body.scan.layout
    read = {*layout.keys.values(), *(column.position for column in layout.values)}
    return [body.columns[at] for at in body.positions if at not in read]


def _asides(body: Body) -> list[str]:
    layout = body.scan.layout
    times = [at for role, at in layout.keys.items() if role in ("year", "date")]
    alike = [str(cells[0]) for cells in _unread(body) if len(cells) and (cells == cells[0]).all()]
    return [*(layout.headings[at] for at in times), *filter(None, alike)]


def _recalls(body: Body) -> np.ndarray:
    """How many years before its survey each row covers, where a cell says so."""
    found = np.full(len(body.rows), np.nan)
    for cells in _unread(body):
        stated = each(cells, lambda cell: years_before_survey(str(cell)) or np.nan, float)
        found = np.fmax(found, stated)
    return found


def _describe(layout: Layout) -> str:
    read = [f"{role} from {layout.column_name(at)}" for role, at in layout.keys.items()]
    read = [re.sub(rf"^{AREA}\d+", "region", text) for text in read]
    for role in dict.fromkeys(column.role for column in layout.values):
        headings = [quote(column.heading) for column in layout.values if column.role == role]
        read.append(f"{role} from {listed(headings, 3)}")
    tidy = [f"{name} from {name!r}" for name in (*layout.keys, *layout.kind.values, "region")]
    renamed = [text for text in read if text not in tidy]
    return f"Read {'; '.join(renamed)}." if renamed else ""
