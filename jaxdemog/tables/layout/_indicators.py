"""Columns that say what each row's number is: its quantity, its sex and ages, and its scale."""

import re
from dataclasses import replace

import numpy as np

from jaxdemog._errors import InputError
from jaxdemog.tables._source import Cell
from jaxdemog.tables.layout._body import Body
from jaxdemog.tables.layout._cells import each
from jaxdemog.tables.meaning._codes import spelt_out
from jaxdemog.tables.meaning._quantities import ages_in, is_relative, speaks_for
from jaxdemog.tables.meaning._text import clean, is_missing, quote, squash
from jaxdemog.tables.meaning._units import multiple_in
from jaxdemog.tables.meaning._words import sex_named_in, squashed


def in_words(body: Body, position: int) -> np.ndarray:
    """A column of indicators or units, with any codes spelt out."""
    return each(
        body.columns[position], lambda cell: spelt_out(clean(cell), is_indicator=True), object
    )


def with_the_indicator(body: Body) -> Body:
    """Keep the rows of the quantity that is wanted, and take any sex or age from its indicator."""
    layout, hints = body.scan.layout, body.scan.hints
    role, kind = layout.values[0].role, layout.kind
    for position in body.headed("unit", "indicator") if kind.additive and not hints.trust else []:
        body = body.preferring(position, ~each(in_words(body, position), is_relative))
    for position in body.headed("indicator"):
        if not hints.trust:
            wanted = each(in_words(body, position), lambda cell: speaks_for(cell, role))
            body = body.preferring(position, wanted)
        texts, found = in_words(body, position), {}
        if "sex" in kind.dimensions and hints.sex is None:
            found["sex"] = each(texts, _sex_of_indicator, object), "both"
        if "age" in kind.dimensions:
            found["age"] = each(texts, lambda cell: ages_in(cell, role) or "total", object), "total"
        for name, (labels, everyone) in found.items():
            if any(labels != everyone) and not layout.has(name) and name not in body.columns:
                body.notes.append(f"The {name} was taken from {layout.column_name(position)}.")
                body = replace(body, columns=body.columns | {name: labels})
    return body


def _sex_of_indicator(cell: Cell) -> str:
    named = sex_named_in(str(cell))
    return named.pop() if len(named) == 1 else "both"


def row_scales(body: Body) -> tuple[np.ndarray, str] | None:
    """The factor of each row's count, and the column that gives it, if one does."""
    layout = body.scan.layout
    for position in body.headed("scale", "unit", "indicator") if layout.kind.additive else []:
        texts = in_words(body, position)
        if position in body.headed("scale"):
            factors = each(texts, _scale, float)
            for at in np.flatnonzero(np.isnan(factors) & (body.scan.hints.units is None))[:1]:
                raise InputError(
                    f"{body.scan.grid.name}, row {body.rows[at]}: the scale {quote(texts[at])} is "
                    'not known. Set units, as in units = "thousands".'
                )
        else:
            factors = each(texts, lambda cell: multiple_in(cell) or 1, float)
        if (factors != 1).any():
            return factors, layout.column_name(position)
    return None


def _scale(text: str) -> float:
    """Such as "Thousands", or 1000, or its power of ten."""
    if is_missing(text) or squash(text) in squashed("unit.one"):
        return 1
    if re.fullmatch(r"[0-9]", text):
        return 10.0 ** int(text)
    if re.fullmatch(r"10{2,9}", text):
        return float(text)
    return multiple_in(f"({text})") or np.nan
