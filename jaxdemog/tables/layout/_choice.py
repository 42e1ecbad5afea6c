"""Choosing among rows that repeat: for several indicators, variants or parts of the country."""

import re
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from jaxdemog._errors import InputError
from jaxdemog.tables._source import Cell
from jaxdemog.tables.layout._body import Body
from jaxdemog.tables.layout._cells import each
from jaxdemog.tables.layout._scan import CENTRAL_VARIANTS
from jaxdemog.tables.meaning._labels import reads_as
from jaxdemog.tables.meaning._numbers import evident_mark, read_number
from jaxdemog.tables.meaning._quantities import speaks_for
from jaxdemog.tables.meaning._text import as_toml, clean, listed, quote, squash
from jaxdemog.tables.meaning._words import (
    is_total,
    sex_named_in,
    spellings,
    squashed,
)

# Two versions of one population differ by less than this share.
_ALIKE = 0.15
_FEWEST_TO_COMPARE = 4


def indicator_columns(body: Body, *roles: str) -> list[int]:
    """Those with a heading of these roles, such as "indicator" or "unit", the best first."""
    headings = body.scan.layout.headings
    known = [word for role in roles for word in spellings(role)]
    found = [at for at in body.scan.positions if squash(headings[at]) in known]
    return sorted(found, key=lambda at: known.index(squash(headings[at])))


def text_columns(body: Body) -> dict[str, int]:
    """The position of each tidy column of text that the file has."""
    layout, named = body.scan.layout, body.scan.hints.columns
    found = {
        role: layout.position(named[role])
        if role in named
        else next(iter(indicator_columns(body, role)), None)
        for role in layout.kind.texts
    }
    return {role: at for role, at in found.items() if at in body.columns and at is not None}


def with_the_indicator(body: Body) -> Body:
    """Keep the rows of the quantity that is wanted, and take any sex from their indicator."""
    layout, hints = body.scan.layout, body.scan.hints
    role = layout.values[0].role
    for position in indicator_columns(body, "indicator"):
        wanted = each(body.columns[position], lambda cell: speaks_for(str(cell), role))
        if wanted.any() and not wanted.all() and not hints.trust:
            body = _only(body, position, wanted)
        has_sex = layout.down("sex") or layout.across("sex") or "sex" in body.columns
        if "sex" in layout.kind.dimensions and not has_sex and hints.sex is None:
            sexes = each(body.columns[position], _sex_of_indicator, object)
            if any(sexes != "both"):
                body.notes.append(f"The sex was taken from {layout.column_name(position)}.")
                body = replace(body, columns=body.columns | {"sex": sexes})
    return body


def _sex_of_indicator(cell: Cell) -> str:
    named = sex_named_in(str(cell))
    return named.pop() if len(named) == 1 else "both"


def _only(body: Body, position: int, kept: np.ndarray) -> Body:
    values = listed([quote(cell) for cell in dict.fromkeys(body.columns[position][kept])], 3)
    body.notes.append(
        f"Only the rows whose {body.scan.layout.column_name(position)} is {values} were read; "
        f"{(~kept).sum():,} others were set aside."
    )
    return body.only(kept)


def without_parts(body: Body) -> Body:
    """Where rows repeat for Total, Urban and Rural, or Median, Lower and Upper, keep the first."""
    layout = body.scan.layout
    read = {*layout.keys.values(), *layout.codes, *(column.position for column in layout.values)}
    labels = [
        name for name in body.columns if name in layout.keys.values() or isinstance(name, str)
    ]
    labels += [at for role, at in text_columns(body).items() if role in layout.kind.keys]
    others = [at for at in body.scan.positions if at not in read and at not in labels]
    for position in indicator_columns(body, "preferred"):
        body = _preferred(body, position, labels)
    for position in others:
        cells = body.columns[position]
        whole = each(cells, _is_whole)
        if whole.any() and not whole.all() and _repeats(body, labels).any():
            body = _only(body, position, whole)
    if others and "curve" not in layout.keys and (repeats := _repeats(body, labels)).any():
        _explain_repeats(body, repeats, labels, others)
    return body


def _preferred(body: Body, position: int, labels: list[int | str]) -> Body:
    """Of rows with the same labels, those that a column marks, if it marks any."""
    marked = each(body.columns[position], lambda cell: squash(cell) in squashed("label.yes"))
    same = [pd.factorize(body.columns[name])[0] for name in labels] or np.zeros(len(marked))
    kept = marked | ~pd.Series(marked).groupby(same).transform("any").to_numpy()
    if not kept.all():
        body.notes.append(
            f"{(~kept).sum():,} rows were set aside for those that "
            f"{body.scan.layout.column_name(position)} marks."
        )
    return body.only(kept)


def _is_whole(cell: Cell) -> bool:
    first_word = re.split("[ ,:]", clean(cell))[0]
    words = (*CENTRAL_VARIANTS, *squashed("label.whole"))
    return is_total(first_word) or is_total(cell) or squash(cell) in words


def _repeats(body: Body, names: list[int | str]) -> np.ndarray:
    frame = pd.DataFrame(
        {name: pd.factorize(body.columns[name])[0] for name in names}, index=body.rows
    )
    return frame.duplicated().to_numpy() if names else np.arange(len(body.rows)) > 0


def _explain_repeats(
    body: Body, repeats: np.ndarray, labels: list[int | str], others: list[int]
) -> None:
    """Name the column that tells repeated rows apart, if one does."""
    layout, at = body.scan.layout, repeats.argmax()
    for position in sorted(others, key=lambda position: len(set(body.columns[position]))):
        cells = body.columns[position]
        if (
            layout.headings[position]
            and len(set(cells)) < len(cells)
            and not _repeats(body, [*labels, position])[at]
        ):
            values = listed([quote(cell) for cell in dict.fromkeys(cells)])
            raise InputError(
                f"{body.scan.grid.name}, row {body.rows[at]}: this is a duplicate of an earlier "
                f"row, but for {layout.column_name(position)} ({values}). "
                + _advice(body, position)
            )


def _advice(body: Body, position: int) -> str:
    """Suggest a value only if its rows are the whole table."""
    layout, cells = body.scan.layout, body.columns[position]
    heading, first = as_toml(layout.headings[position]), cells[0]
    if layout.kind.name == "curve":
        where = f"where = {{ {heading} = {as_toml(first)} }}"
        return f"Choose rows with {where}, or smooth each with --by {heading}."
    are_parts = all(squash(cell) in squashed("label.part") for cell in set(cells))
    if layout.kind.estimates and not are_parts:
        return f"If each is an estimate for everyone, set columns = {{ source = {heading} }}."
    if layout.kind.additive and not are_parts:
        sizes = _sizes(body, cells)
        largest, rest = sizes.max(), sizes.sum() - sizes.max()
        if len(sizes) > 2 and np.isclose(largest, rest, rtol=0.005):
            first = sizes.idxmax()
        elif len(cells) >= _FEWEST_TO_COMPARE:
            are_parts = sizes.min() < (1 - _ALIKE) * largest
    if are_parts:
        return "None of them is the whole. Combine them first, or keep one part with `where`."
    return f"Choose the one that is the whole, as in where = {{ {heading} = {as_toml(first)} }}."


def _sizes(body: Body, labels: np.ndarray) -> pd.Series:
    """For each label, the mean size of its numbers."""
    cells = body.columns[body.scan.layout.values[0].position]
    mark = evident_mark(cells) or "."
    numbers = [
        read_number(cell, mark) if reads_as(partial(read_number, mark=mark), cell) else np.nan
        for cell in cells
    ]
    return pd.Series(numbers).abs().groupby(labels).mean()
