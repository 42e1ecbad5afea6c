"""Choosing among rows that repeat: for several variants, sources or parts of the country."""

import re
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from jaxdemog._errors import InputError
from jaxdemog.tables._source import Cell
from jaxdemog.tables.layout._body import Body
from jaxdemog.tables.layout._cells import each
from jaxdemog.tables.layout._indicators import in_words
from jaxdemog.tables.layout._scan import CENTRAL_VARIANTS
from jaxdemog.tables.meaning._countries import UnknownCountry, iso_code, spelling
from jaxdemog.tables.meaning._labels import reads_as
from jaxdemog.tables.meaning._numbers import evident_mark, read_number
from jaxdemog.tables.meaning._quantities import speaks_for
from jaxdemog.tables.meaning._text import as_toml, clean, listed, quote, squash
from jaxdemog.tables.meaning._words import SEXES, is_total, mentions, squashed

Labels = list[int | str]

# Two versions of one population differ by less than this share.
_ALIKE = 0.15
_FEWEST_TO_COMPARE = 4
_ROUNDING_OF_PARTS = 0.005
_MOST_LEVELS = 3  # Of regions below the nation, each of which adds up to it.
# Events by year of occurrence are better than by year of registration, and revisions are better.
_MERITS = {
    "preferred": lambda cell: squash(re.sub(r"[.,]0+$", "", clean(cell))) in squashed("label.yes"),
    "basis": lambda cell: mentions(cell, "label.occurrence"),
    "edition": lambda cell: clean(cell).isdecimal() and float(cell),
}


def text_columns(body: Body) -> dict[str, int]:
    """The position of each tidy column of text that the file has."""
    layout, named = body.scan.layout, body.scan.hints.columns
    found = {}
    for role in layout.kind.texts:
        headed = [at for at in body.headed(role) if at not in body.headed("indicator")]
        at = layout.position(named[role]) if role in named else next(iter(headed), None)
        if at is not None and at in body.columns:
            found[role] = at
    return found


def without_parts(body: Body, country: set[str]) -> Body:
    """Where rows repeat for Total, Urban and Rural, or Median, Lower and Upper, keep the first.

    Args:
        body: The rows of one place.
        country: The spellings of the country that is wanted, if one is.
    """
    layout = body.scan.layout
    read = {*layout.keys.values(), *layout.codes, *(column.position for column in layout.values)}
    labels = [
        name for name in body.columns if name in layout.keys.values() or isinstance(name, str)
    ]
    labels += [at for role, at in text_columns(body).items() if role in layout.kind.keys]
    others = [at for at in body.positions if at not in read and at not in labels]
    body = _best(body, "preferred", labels)
    if layout.kind.estimates:
        body = _observations(body)
    for position in others:
        whole = each(body.columns[position], _is_whole)
        if whole.any() and not whole.all() and _repeats(body, labels).any():
            body = _with_limits(body, position, whole, labels).preferring(position, whole)
    if layout.kind.calendar:
        body = _best(_best(body, "basis", labels), "edition", labels)
    if others and "curve" not in layout.keys:
        for position in others if layout.kind.name != "curve" else []:
            if _repeats(body, labels).any():
                body = _nation(body, position, labels, country)
        if (repeats := _repeats(body, labels)).any():
            _explain_repeats(body, repeats, labels, others)
    return body


def _is_whole(cell: Cell) -> bool:
    first_word = re.split("[ ,:]", clean(cell))[0]
    words = (*CENTRAL_VARIANTS, *squashed("label.whole", "label.modelled_series"))
    return is_total(first_word) or is_total(cell) or squash(cell) in words


def _among(cells: np.ndarray, meaning: str) -> np.ndarray:
    return each(cells, lambda cell: squash(cell) in squashed(meaning))


def _series(body: Body, names: Labels) -> np.ndarray:
    """A number for each row, which is the same for rows whose labels are."""
    series = np.zeros(len(body.rows), int)
    for name in names:
        series = pd.factorize(series * len(series) + pd.factorize(body.columns[name])[0])[0]
    return series


def _repeats(body: Body, names: Labels) -> np.ndarray:
    return pd.Series(_series(body, names)).duplicated().to_numpy()


def _observations(body: Body) -> Body:
    """UN IGME lists the surveys that it used, those that it excluded, and its own curve."""
    for position in body.headed("status"):
        excluded = each(body.columns[position], lambda cell: mentions(cell, "label.excluded"))
        body = body.preferring(position, ~excluded)
    for position in body.headed("source")[:1]:
        body = body.preferring(position, ~_among(body.columns[position], "label.modelled_series"))
    return body


def _with_limits(body: Body, position: int, central: np.ndarray, labels: Labels) -> Body:
    """Give each median the numbers of the rows that this column calls its lower and upper limit."""
    limits, series = {}, _series(body, labels)
    for role in ("lower", "upper") if body.scan.layout.kind.estimates else ():
        rows = _among(body.columns[position], f"heading.{role}")
        partner = pd.Series(np.flatnonzero(rows), series[rows])
        if rows.any() and partner.index.is_unique and np.isin(series[central], partner.index).all():
            index = partner.reindex(series, fill_value=0).to_numpy()
            for column in body.scan.layout.values:
                limits[role, column.position] = body.columns[column.position][index]
    return replace(body, limits=body.limits | limits)


def _best(body: Body, role: str, labels: Labels) -> Body:
    """Of rows with the same labels, those that a column of this role marks as the best."""
    for position in body.headed(role):
        merit = pd.Series(each(body.columns[position], _MERITS[role], float))
        kept = (merit == merit.groupby(_series(body, labels)).transform("max")).to_numpy()
        if not kept.all():
            body.notes.append(
                f"{(~kept).sum():,} rows were set aside for the versions that "
                f"{body.scan.layout.column_name(position)} marks as better."
            )
            body = body.only(kept)
    return body


def _nation(body: Body, position: int, labels: Labels, country: set[str]) -> Body:
    """The rows of the whole country, if this column sets them among those of its regions."""
    cells = body.columns[position]
    # Shorter words would be taken for codes.
    codes = {c: len(spelling(str(c))) > 3 and iso_code(str(c)) for c in dict.fromkeys(cells)}
    named = [cell for cell, code in codes.items() if code and (not country or code in country)]
    if not body.scan.layout.kind.additive:
        are_countries = 2 * sum(map(bool, codes.values())) > len(codes)
        is_clear = len(named) == 1 and not are_countries
        return body.preferring(position, cells == named[0]) if is_clear else body
    sizes = _numbers(body).abs().groupby(cells).mean().fillna(0)
    largest = sizes.idxmax()
    # A region may have the name of its country, but then it does not outweigh all the others.
    outweighs = largest in named and sizes[largest] >= (1 - _ROUNDING_OF_PARTS) * sizes.sum() / 2
    if not (outweighs or _is_sum_of_the_rest(body, cells == largest, labels)):
        return body
    is_another = codes[largest] and largest not in named and any(map(iso_code, country))
    if is_another and not body.scan.hints.trust:
        raise UnknownCountry(f"{body.scan.grid.name} is a table of {quote(largest)}.")
    return body.preferring(position, cells == largest)


def _is_sum_of_the_rest(body: Body, whole: np.ndarray, labels: Labels) -> bool:
    """Whether some rows equal the sum of two or more others, at enough ages or dates to be sure."""
    numbers, series = _numbers(body), _series(body, labels)
    own, rest = (numbers.where(rows).groupby(series).sum() for rows in (whole, ~whole))
    parts = (~whole).sum() / whole.sum()
    # Equal parts would pass for a whole and its levels.
    stands_out = numbers[~whole].abs().max() < (1 - _ROUNDING_OF_PARTS) * own.abs().max()
    return (len(own) >= _FEWEST_TO_COMPARE and parts > 1 and stands_out) and any(
        (rest - levels * own).abs().sum() <= _ROUNDING_OF_PARTS * own.abs().sum()
        for levels in range(1, _MOST_LEVELS + 1)
    )


def _explain_repeats(body: Body, repeats: np.ndarray, labels: Labels, others: list[int]) -> None:
    """Name the column that tells repeated rows apart, if one does."""
    layout, at = body.scan.layout, repeats.argmax()
    for position in sorted(others, key=lambda position: len(set(body.columns[position]))):
        cells = body.columns[position]
        if (
            layout.headings[position]
            and (len(set(cells)) < len(cells) or not layout.down("age"))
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
    role = layout.values[0].role
    heading, first = as_toml(layout.headings[position]), cells[0]
    if layout.kind.name == "curve":
        where = f"where = {{ {heading} = {as_toml(first)} }}"
        return f"Choose rows with {where}, or smooth each with --by {heading}."
    where = f"where = {{ {heading} = 'NAME' }}"
    if position in body.headed("indicator") and not any(
        speaks_for(c, role) for c in in_words(body, position)
    ):
        return f"None of them says that it holds {role}. If one does, set {where}."
    distinct = set(cells)
    are_parts = all(mentions(cell, "label.part") for cell in distinct)
    are_parts |= position in body.headed("month")
    if layout.kind.estimates and not are_parts:
        return f"If each is an estimate for everyone, set columns = {{ source = {heading} }}."
    lacks_sex = "sex" in layout.kind.dimensions and not layout.has("sex") and not are_parts
    sexes = f" If they are the sexes, set columns = {{ sex = {heading} }}." * (
        lacks_sex and len(distinct) <= len(SEXES)
    )
    if layout.kind.additive and not are_parts:
        sizes = _numbers(body).abs().groupby(cells).mean().fillna(0)
        largest, rest = sizes.max(), sizes.sum() - sizes.max()
        if len(sizes) > 2 and np.isclose(largest, rest, rtol=_ROUNDING_OF_PARTS):
            first = sizes.idxmax()
        elif len(cells) >= _FEWEST_TO_COMPARE:
            are_parts = sizes.min() < (1 - _ALIKE) * largest
    if are_parts:
        return f"None of them is the whole. Combine them first.{sexes}"
    where = f"where = {{ {heading} = {as_toml(first)} }}"
    return f"Choose the one that is the whole, as in {where}.{sexes}"


def _numbers(body: Body) -> pd.Series:
    """The first column of numbers, with NaN for what is not one."""
    cells = body.columns[body.scan.layout.values[0].position]
    read = partial(read_number, mark=evident_mark(cells) or ".")
    return pd.Series(each(cells, lambda c: read(c) if reads_as(read, c) else np.nan, float))
