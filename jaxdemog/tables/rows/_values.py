"""A table's numbers: their decimal mark and their units."""

import math
import re
from functools import partial
from itertools import chain

import numpy as np
import pandas as pd

from jaxdemog._errors import InputError
from jaxdemog.tables._kinds import EVENTS, UNCERTAINTY, Kind
from jaxdemog.tables._source import Cell
from jaxdemog.tables.layout._cells import Cells, each
from jaxdemog.tables.layout._scan import Scan
from jaxdemog.tables.meaning._codes import spelt_out
from jaxdemog.tables.meaning._numbers import (
    bare,
    evident_mark,
    is_ambiguous,
    is_number,
    likely_mark,
    may_hold_text,
    plain_numbers,
    read_number,
)
from jaxdemog.tables.meaning._text import clean, fold, quote
from jaxdemog.tables.meaning._units import fraction_in, multiple_in

_PLAIN_UNITS = ("persons", "people", "units", "1", "per 1", "per woman", "per person", "proportion")

# For each rate, the range in which the high values of a table lie, by the factor it needs.
_USUAL_PEAKS = {
    "rate": {1: (0, 1), 1e-3: (30, 700)},
    "srb": {1: (0, 2), 1e-2: (60, 200), 1e-3: (1000, 1500)},
    "q5": {1: (0, 1), 1e-3: (1, 800)},
    "q": {1: (0, 1), 1e-3: (80, 1000)},
    "mx": {1: (0, 2), 1e-3: (20, 2000), 1e-5: (2000, 200_000)},
}
_SIGNS = {"%": 1e-2, "\u2030": 1e-3}
_LEAST_SD_IN_PERCENT = 0.02  # A smaller one without a sign, beside 2.8%, is a share.
_HIGHEST_PERCENTAGE = 45  # Of children who die, or of women who give birth in a year.
_TOTAL_FERTILITY_PER_1000 = 300  # At least.
_LARGEST_UNDERCOUNT = 0.4  # About twice the worst that the UN lists.


def read_numbers(cells: Cells, scan: Scan) -> dict[str, np.ndarray]:
    """Each column of numbers, as written. A missing value is NaN."""
    kind = scan.layout.kind
    roles = [role for role in kind.numbers if role in cells.columns]
    if kind.name == "deaths" and len(roles) == 2 and all(cells.columns["person_years"] == ""):
        roles.remove("person_years")  # another file may hold them
    scaled = any(stated_units(role, cells, scan) for role in roles)
    for role in roles:
        _undress(role, cells, kind)
    mark = scan.hints.decimal or _decimal_mark(cells, scan, roles, scaled=scaled)
    values = {}
    for role in roles:
        if mark == "." and (plain := plain_numbers(cells.columns[role])) is not None:
            values[role] = plain
        else:
            codes, numbers = cells.read(role, partial(read_number, mark=mark), math.nan)
            values[role] = np.array(numbers, float)[codes]
    return values


def _undress(role: str, cells: Cells, kind: Kind) -> None:
    """Take off the percent signs, which then state the column's units, and the brackets."""
    column = cells.columns[role]
    written = "".join(c for c in column.tolist() if type(c) is str) if may_hold_text(column) else ""
    if not re.search(r"[%\u2030(\[]|[-+\u2212] ", written):
        return
    for sign in (sign for sign in _SIGNS if sign in written):
        signed = each(column, lambda cell, sign=sign: sign in str(cell) and is_number(cell))
        if kind.additive and kind.name != "curve":
            cells.flag(signed, lambda at: f"{role} {quote(column[at])} is a share, not a count")
        elif signed.any():
            cells.signs[role] = _SIGNS[sign], f"going by the sign {sign}"
    is_signed = role == "net_migrants" or kind.name == "curve" or (kind.signed and role != "sd")
    if is_signed and "(" in written:
        cells.notes.append("Numbers in brackets were read as negative.")

    def undress(cell: Cell) -> Cell:
        return bare(cell, signed=is_signed) if isinstance(cell, str) and is_number(cell) else cell

    cells.columns[role] = each(column, undress, object)


def in_plain_units(
    numbers: dict[str, np.ndarray], cells: Cells, scan: Scan, *, unscaled: np.ndarray | bool = False
) -> dict[str, np.ndarray]:
    """The same numbers in persons, or per 1. Total fertility is in the rows that are `unscaled`."""
    values, roles = dict(numbers), list(numbers)
    stated = {role: stated_units(role, cells, scan) for role in roles}
    # Confidence limits are in the units of their estimate.
    shared = None
    unscaled = unscaled & (roles[0] == "rate")
    if np.any(unscaled) and np.median(values["rate"][unscaled]) > _TOTAL_FERTILITY_PER_1000:
        values = {role: np.where(unscaled, values[role] / 1000, values[role]) for role in roles}
        cells.notes.append("Total fertility was divided by 1,000, as it can only be per 1,000.")
    if np.all(unscaled):
        return values
    if roles[0] in _USUAL_PEAKS:
        rates = np.where(unscaled, np.nan, values[roles[0]])
        # A child's chance of dying may be far smaller than a sibling's.
        role = "q5" if scan.layout.kind.name == "child_mortality" else roles[0]
        shared = _settle_rate(rates, role, stated[roles[0]], cells, scan)
    elif roles[0] == "net_migrants":
        shared = stated["net_migrants"]
    elif roles[0] == "undercount":
        shared = stated["undercount"] or _percent_by_size(values["undercount"])
    for role in roles:
        own = stated[role] if role in cells.signs and role != roles[0] else None
        is_bare = role == "sd" and roles[0] in cells.signs and role not in cells.signs
        if is_bare and not (values[role] > _LEAST_SD_IN_PERCENT).any():
            continue
        factor, reason = own or shared or stated[role] or (1, "")
        if cells.scales and scan.hints.units is None:
            values[role] = np.array([float(f"{x:.15g}") for x in values[role] * cells.scales[0]])
            cells.notes.append(f"{role} was multiplied by up to {factor:,.10g}, {reason}.")
        elif factor != 1:
            # Rounding to 15 digits gives the very number that a table in plain units would hold.
            scaled = values[role] * np.where(unscaled, 1, factor)
            values[role] = np.array([float(f"{x:.15g}") for x in scaled.tolist()])
            change = (
                f"multiplied by {factor:,.10g}" if factor > 1 else f"divided by {1 / factor:,.10g}"
            )
            cells.notes.append(f"{role} was {change}, {reason}.")
    return values


def _decimal_mark(cells: Cells, scan: Scan, roles: list[str], *, scaled: bool) -> str:
    layout = scan.layout
    if not any(may_hold_text(cells.columns[role]) for role in roles):
        return "."
    own: list[Cell] = [cell for role in roles for cell in cells.columns[role].tolist()]
    if not any(isinstance(cell, str) and cell for cell in own):
        return "."
    elsewhere = (row[column.position] for row in layout.sample for column in layout.values)
    years = (
        pd.unique(cells.columns["year"]) if layout.down("year") and "year" in cells.columns else []
    )
    mark = evident_mark(own) or evident_mark(chain(elsewhere, years))
    whole = (layout.kind.measure == "people" or layout.kind.name == "life_table") and not scaled
    # Fractions of events are common after a point, as in thousands, and rare after a comma.
    whole |= roles[0] in EVENTS and not scaled and "," in "".join(map(str, own))
    mark = mark or likely_mark(own, scan.grid.separator, additive=layout.kind.additive, whole=whole)
    for role in roles if mark is None else []:
        column = cells.columns[role]
        cells.flag(
            each(column, is_ambiguous),
            lambda at, role=role, column=column: (  # type: ignore[misc]
                f"{role} {quote(column[at])} may have a decimal mark or a thousands separator, "
                'and the rest of the table does not tell. Set decimal = "." or ","'
            ),
        )
    if mark == ",":
        cells.notes.append("The decimal mark is a comma.")
    return mark or "."


def stated_units(role: str, cells: Cells, scan: Scan) -> tuple[float, str] | None:
    """The factor that a hint, a heading or a title calls for, and which it was."""
    layout, units = scan.layout, scan.hints.units
    if units is not None:
        return _factor(units, cells.file), "as its units are set"
    if role in cells.signs:
        return cells.signs[role]
    if cells.scales:
        return cells.scales[0].max(), f"going by {cells.scales[1]}"
    columns = [column for column in layout.values if column.role == role]
    if layout.kind.name in ("curve", "thiele", "life_table") or not columns:
        return None
    factor_in = multiple_in if layout.kind.additive else fraction_in
    # A title cannot say which of two different quantities it means.
    quantities = {column.role for column in layout.values}.difference(UNCERTAINTY)
    several = layout.kind.name != "yearly" and layout.kind.additive and len(quantities) > 1
    if len(factors := {fraction_in(text) for text in cells.indicators} - {None}) > 1:
        raise InputError(f"{cells.file}: its rows are in {len(factors)} different units.")
    # A column under a heading that we do not know may hold nothing but a unit.
    units_alone = [text for text in cells.asides if len(text.split()) <= 3]
    for text in [spelt_out(columns[0].heading), *([] if several else cells.context + units_alone)]:
        if factor := factor_in(text):
            return factor, f"going by {quote(text)}"
    is_wpp = layout.position("variant") is not None and bool(layout.codes)
    in_thousands = role in EVENTS or all(column.labels for column in columns)
    if not layout.kind.additive:
        return None
    if is_wpp and in_thousands:
        return 1e3, "since the UN's World Population Prospects count in thousands"
    # These are signs of thousands only where the numbers have decimals.
    name = scan.hints.file.stem
    is_wpp = layout.across("year") and {"country_code", "name"} <= {*layout.headings}
    if (is_wpp or multiple_in(name)) and _has_decimals(cells.columns[role]):
        reason = "as in the UN's tables of this layout" if is_wpp else f"going by {quote(name)}"
        return multiple_in(name) or 1e3, reason
    return None


def _has_decimals(column: np.ndarray) -> bool:
    return any(re.search(r"\.\d*[1-9]", clean(cell)) for cell in pd.unique(column))


def _factor(units: str | float, file: str) -> float:
    if not isinstance(units, str):
        if 0 < units < math.inf:
            return units
    elif fold(units) in _PLAIN_UNITS:
        return 1
    elif factor := fraction_in(units) or multiple_in(f"({units})"):
        return factor
    raise InputError(
        f'{file}: units = {units!r} is not known. Write "persons", "thousands", "millions", '
        '"per 1", "per 100", "per 1,000", "per 100,000" or a positive number to multiply by.'
    )


def _settle_rate(
    values: np.ndarray, role: str, stated: tuple[float, str] | None, cells: Cells, scan: Scan
) -> tuple[float, str]:
    """The units of a rate: as stated if the sizes agree, and otherwise as the sizes show."""
    positive = values[values > 0]
    if scan.hints.units is not None or not positive.size:
        return stated or (1, "")
    peak = np.quantile(positive, 0.9, method="lower" if positive.size > 2 else "higher")
    usual = next((f for f, (low, high) in _USUAL_PEAKS[role].items() if low <= peak <= high), None)
    highest = _USUAL_PEAKS[role][1][1]
    if role == "rate" and scan.hints.trust and _are_percentages(values, cells):
        return 1e-2, "since each period's rates sum to 100"
    # Shares of total fertility are in percent too, and are not rates.
    if (
        stated
        and (role, stated[0]) != ("rate", 1e-2)
        and highest / 500 < peak * stated[0] <= highest
    ):
        usual, reason = stated
    elif usual and (not stated or usual == stated[0]):
        reason = f"since values such as {peak:g} can only be per {1 / usual:,.0f}"
        if usual == 1e-3 and peak < _HIGHEST_PERCENTAGE:
            reason = 'as is usual. If these are percentages, set units = "per 100"'
    else:
        cells.stop_at_problem()
        raise InputError(
            f"{cells.file}, row {cells.rows[np.argmax(values == peak)]}: {role} {peak:g} is in "
            "no usual unit, or not in the one stated. If these are rates, set their units, "
            'as in units = "per 100".'
        )
    if usual != 1:
        _flag_unscaled(values, role, highest, cells)
    return usual, reason


def _periods(cells: Cells) -> np.ndarray:
    role = next(name for name in ("year_start", "year", "date") if name in cells.columns)
    return pd.factorize(cells.columns[role])[0]


def _are_percentages(values: np.ndarray, cells: Cells) -> bool:
    """Fertility that sums to 100 is per 100: per 1,000 it would be lower than any on record."""
    return np.allclose(pd.Series(values).groupby(_periods(cells)).sum(), 100, rtol=0.005)


def _percent_by_size(shares: np.ndarray) -> tuple[float, str]:
    largest = np.abs(np.nan_to_num(shares)).max()
    if largest < _LARGEST_UNDERCOUNT:
        return 1, ""
    return 1e-2, f"since values such as {largest:g} can only be percentages"


def _flag_unscaled(values: np.ndarray, role: str, highest: float, cells: Cells) -> None:
    """In a table per 1,000, a whole period of small values is probably per 1."""
    peaks = pd.Series(values).groupby(_periods(cells)).transform("max").to_numpy()
    small = (peaks > 0) & (peaks < highest / 2) & (np.nanmax(values) > 20 * peaks)
    cells.flag(
        small, lambda at: f"{role} {values[at]:g} seems not to be in the units of the other rows"
    )
