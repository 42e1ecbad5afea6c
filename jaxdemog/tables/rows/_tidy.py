"""From cells to typed rows, each checked by itself."""

import re

import numpy as np
import pandas as pd

from jaxdemog._errors import InputError
from jaxdemog.tables._kinds import UNCERTAINTY, Kind
from jaxdemog.tables._source import Cell
from jaxdemog.tables.layout._cells import Cells, each
from jaxdemog.tables.layout._scan import Scan
from jaxdemog.tables.meaning._labels import read_sex, read_time, reads_as
from jaxdemog.tables.meaning._numbers import is_number
from jaxdemog.tables.meaning._text import clean, fold, listed, quote, squash
from jaxdemog.tables.meaning._words import SEXES, either, is_total
from jaxdemog.tables.rows._estimates import as_estimates, is_whole, read_texts
from jaxdemog.tables.rows._evidence import check_ages, check_labels, check_shape, check_totals
from jaxdemog.tables.rows._periods import read_moments, read_periods, stretch_to_periods
from jaxdemog.tables.rows._ranges import place_open_groups, read_ages, widen_plain_ages
from jaxdemog.tables.rows._values import in_plain_units, read_numbers

_LIMITS = {
    "count": (0, 1e11),
    "rate": (0, 1),
    "srb": (0.6, 2),
    "mx": (0, 10),
    "proportion": (-2, 10),
    "undercount": (-0.5, 0.9),
    **dict.fromkeys(("q", "q_lower", "q_upper", "q5", "survival"), (0, 1)),
}
_TOTAL_FERTILITY = (0.3, 15)
_POSITIVE = ("q5", "phi", "psi", "lambda", "delta", "epsilon", "A", "B", "sd")
_SEX_CODES = {"0": "both", "1": "male", "2": "female", "3": "both", "9": "unstated"}
# Life tables have no rate at ages that nobody reached.
_AGE_OF_EXTINCTION = 90
_SEX_TOTALS_AGREE = 0.02


def tidy(cells: Cells, scan: Scan) -> pd.DataFrame:
    """The tidy columns, `file`, `row`, and `part`: "data", "total" or "unstated"."""
    kind = scan.layout.kind
    total, former = _mark_totals(cells), _before_a_change_of_territory(cells)
    columns, forms = _read_keys(cells, scan)
    numbers = read_numbers(cells, scan)
    unstated = (forms == "unstated") | (np.asarray(columns.get("sex")) == "unstated")
    part = np.where(total | (forms == "total"), "total", np.where(unstated, "unstated", "data"))
    absent = _absent(columns | numbers, part, forms, cells, scan) | former
    if "age" in kind.optional:
        part[_take_lone_totals(columns, forms, part, absent, kind)] = "data"
    data = (part == "data") & ~absent
    check_labels(numbers, cells, scan)
    whole = is_whole(columns) & kind.estimates
    if not cells.problems:
        written = pd.DataFrame(columns | numbers)[data & ~whole]
        check_totals(written.dropna(subset=[*numbers][:1]), cells, scan)
    columns |= in_plain_units(numbers, cells, scan, unscaled=(whole | (part == "total")) & ~absent)
    _check_values(columns, data, cells, kind)
    _check_sex_codes(columns, data, cells, kind)
    cells.stop_at_problem()
    rows = pd.DataFrame(columns | {"file": cells.file, "row": cells.rows, "part": part})[~absent]
    if "age_end" in kind.keys:
        if (forms[data] == "plain").all():
            check_ages(columns["age_start"][data], cells, scan)
        widen_plain_ages(rows := rows.copy(), forms[~absent], kind, cells.notes)
    if "open" in forms:
        place_open_groups(rows := rows.copy(), forms[~absent], cells)
    check_shape(rows[rows["part"] == "data"], cells, scan)
    if kind.name == "life_table":
        return _under_five(rows[rows["part"] == "data"], cells)
    if kind.estimates:
        rows = as_estimates(rows, cells, scan.layout)
    is_population = "person_years" in rows and _population_to_exposure(rows, cells, scan)
    if kind.measure == "count" and "year_end" in kind.keys:
        counts = [role for role in numbers if not (is_population and role == "person_years")]
        rows = stretch_to_periods(rows, counts, cells, scan)
    # A base population's year shows whether it is a date, but for the turn of the year.
    new_year = "dated" in rows and (rows["dated"] & (rows["year"].round(2) % 1 == 0)).any()
    keys = dict.fromkeys([*kind.keys, *["dated"] * int(new_year and kind.measure == "people")])
    names = dict.fromkeys([*keys, *kind.texts, *kind.values, "file", "row", "part"])
    return rows.reindex(columns=list(names))


def _take_lone_totals(
    columns: dict[str, np.ndarray],
    forms: np.ndarray,
    part: np.ndarray,
    absent: np.ndarray,
    kind: Kind,
) -> np.ndarray:
    """Totals over age are the data of a date that has nothing finer. They get the ages 0+."""
    names = [key for key in kind.keys if key in ("year", "year_start", *kind.texts)]
    finer = pd.Series((part == "data") & ~absent)
    alone = ~finer.groupby([columns[name] for name in names], dropna=False).transform("any")
    is_dated = ~np.isnan(columns[names[0]])
    lone = (forms == "total") & alone.to_numpy() & is_dated & ~absent
    lone &= np.asarray(columns.get("sex")) != "unstated"
    columns["age_start"] = np.where(lone, 0, columns["age_start"])
    return lone


def _before_a_change_of_territory(cells: Cells) -> np.ndarray:
    """The Human Mortality Database gives such a year twice: as 2011- before, and 2011+ after."""
    years = cells.columns.get("year", np.full(len(cells.rows), ""))
    labels = set(map(clean, pd.unique(years)))
    former = {label for label in labels if label.endswith("-") and f"{label[:-1]}+" in labels}
    for label in sorted(former):
        cells.notes.append(
            f"{label}, before a change of territory, was set aside for {label[:-1]}+."
        )
    return each(years, lambda cell: clean(cell) in former)


def _mark_totals(cells: Cells) -> np.ndarray:
    """Rows that total over time or age. Their empty labels mean "all"."""
    columns = cells.columns
    ranges = [role for role in columns if role.startswith(("age", "year", "date", "tips"))]
    labels = [role for role in (*ranges, "sex", "survey", "country") if role in columns]
    says_total = {role: each(columns[role], is_total) for role in labels}
    nowhere = np.zeros(len(cells.rows), bool)
    total = np.any([nowhere, *(says_total[role] for role in ranges)], axis=0)
    ageless = columns.get("age", columns.get("age_start", nowhere)) == ""
    total |= ageless & np.any([nowhere, *says_total.values()], axis=0)
    # A spreadsheet's closing row of sums has "Total" for its sex, and may sum the ages too.
    last = cells.rows == cells.rows.max()
    closing = last & (len(last) > 3 and np.array_equal(says_total.get("sex", nowhere), last))
    total |= closing
    for role in labels:
        columns[role] = np.where(closing | (total & (columns[role] == "")), "total", columns[role])
    if "country" in columns:
        cells.flag((columns["country"] == "") & ~total, lambda _: "country is empty")
    return total


def _read_keys(cells: Cells, scan: Scan) -> tuple[dict[str, np.ndarray], np.ndarray]:
    """The columns that label rows, and the form of each row's age."""
    kind, size = scan.layout.kind, len(cells.rows)
    columns: dict[str, np.ndarray] = {}
    forms = np.full(size, "exact")
    if "survey" in kind.keys:
        surveys = cells.columns.get("survey", np.full(size, "", dtype=object))
        columns["survey"] = each(surveys, _survey_name, object)
        cells.flag((surveys == "") & (surveys != "").any(), lambda _: "survey is empty")
    if "sex" in kind.keys:
        columns["sex"] = _read_sexes(cells, scan)
    if "tips_start" in kind.keys:
        tip_forms, columns["tips_start"], columns["tips_end"] = read_ages(cells, "tips", kind)
        cells.flag(
            np.isnan(columns["tips_end"]) & (tip_forms != "total"), lambda _: "tips has no end"
        )
    columns |= {role: read_texts(cells, role, kind) for role in kind.texts}
    if "age" in kind.dimensions:
        forms, columns["age_start"], columns["age_end"] = read_ages(cells, "age", kind)
    if "year_start" in kind.keys:
        columns |= read_periods(cells, scan)
    elif cells.columns.keys() & {"year", "date", "year_start"}:
        columns |= read_moments(cells, scan.hints)
    else:
        columns["year"] = np.full(size, np.nan)
    return columns, forms


def _survey_name(cell: Cell) -> str:
    """A survey that is named by its year has the same name in any format of number."""
    is_year = is_number(cell) and reads_as(read_time, cell) and read_time(cell).start % 1 == 0
    return clean(read_time(cell).start if is_year else cell)


def _read_sexes(cells: Cells, scan: Scan) -> np.ndarray:
    layout = scan.layout
    elsewhere = layout.cells(layout.keys["sex"]) if "sex" in layout.keys else []
    labels = set(map(squash, {*cells.columns["sex"], *elsewhere}))
    own = _SEX_CODES if {"1", "2"} <= labels else {}
    if own:
        cells.notes.append("Sex 1 was read as male and 2 as female, as in ISO 5218.")
    elif "m" in labels and labels & {"h", "v"}:
        own = {"m": "female"}
        cells.notes.append("Beside H or V for males, M was read as female.")

    def read(cell: Cell) -> str:
        return own.get(fold(cell).rstrip(".")) or read_sex(cell)

    codes, sexes = cells.read("sex", read, "")
    return np.array(sexes, dtype=object)[codes]


def _check_sex_codes(
    columns: dict[str, np.ndarray], data: np.ndarray, cells: Cells, kind: Kind
) -> None:
    """Offices number the sexes in several ways. Sex 0 is both only if its numbers say so."""
    if (
        "sex" not in cells.columns
        or not (zero := each(cells.columns["sex"], clean, object) == "0").any()
    ):
        return
    values = columns[next(role for role in kind.values if role in columns)]
    means = pd.Series(values[data]).groupby(columns["sex"][data]).mean().reindex(SEXES)
    female, male, both = means
    tolerance = _SEX_TOTALS_AGREE * both
    low, high = (female + male,) * 2 if kind.additive else sorted([female, male])
    if both < low - tolerance or both > high + tolerance:
        cells.flag(zero, lambda _: "sex 0 is not the total of 1 and 2. Write female, male or both")


def _absent(
    columns: dict[str, np.ndarray], part: np.ndarray, forms: np.ndarray, cells: Cells, scan: Scan
) -> np.ndarray:
    """Rows without a value, where tables usually have holes. Elsewhere that is a problem."""
    layout = scan.layout
    roles = [role for role in layout.kind.values if role in columns and role not in UNCERTAINTY]
    empty = np.all([np.isnan(columns[role]) for role in roles], axis=0)
    excused = (part != "data") | layout.across("year") | layout.across("age")
    years = np.nan_to_num(columns["year"] if "year" in columns else columns["year_start"])
    given = ~empty & (part == "data")
    excused |= given.any() & ~np.isin(years, years[given])  # A whole year without values.
    if "open" in forms:  # Eurostat lists every age, and fills those below a year's open group.
        ages = pd.Series(columns["age_start"])
        oldest = ages.where(given).groupby(years).transform("max").to_numpy()
        excused |= (forms == "open") | (ages.to_numpy() > oldest)
    # Offices suppress a district's small counts.
    excused |= layout.kind.estimates or layout.kind.regional
    if layout.kind.name == "mortality":
        excused |= columns["age_start"] >= _AGE_OF_EXTINCTION
    if layout.across("sex"):  # one census may be by sex and the next only in total
        by_sex = columns["sex"] != "both"
        given = pd.Series(~empty).groupby([cells.rows, by_sex]).transform("any").to_numpy()
        excused |= (
            ~given
            & pd.Series(~empty).groupby(cells.rows).transform("any").to_numpy()
            & ~(by_sex & np.isin(years, years[by_sex & ~empty]))
        )
    absent = empty & excused
    if (skipped := absent & (part == "data")).any():
        rows = listed([str(row) for row in np.unique(cells.rows[skipped])])
        cells.notes.append(f"{skipped.sum():,} cells without a value were left out (rows {rows}).")
    return absent


def _check_values(
    columns: dict[str, np.ndarray], data: np.ndarray, cells: Cells, kind: Kind
) -> None:
    for role in filter(columns.__contains__, kind.numbers):
        given = ~np.isnan(columns[role]) if role in kind.optional_values else True
        signed = (kind.signed and role == kind.values[0]) or role in ("net_migrants", "lower")
        limits = _LIMITS.get(role, (-np.inf if signed else 0, np.inf))
        whole = is_whole(columns) & (role == "rate" and kind.estimates)
        _check_range(role, columns[role], limits, data & given & ~whole, cells)
        _check_range(role, columns[role], _TOTAL_FERTILITY, data & whole, cells)
    if "deaths" in columns and "person_years" in columns:
        unexposed = data & (columns["deaths"] > 0) & (columns["person_years"] == 0)
        cells.flag(unexposed, lambda _: "there are deaths but no person_years")
    if "q_lower" in columns:
        outside = (columns["q_lower"] > columns["q"]) | (columns["q"] > columns["q_upper"])
        cells.flag(data & outside, lambda _: "q is not between q_lower and q_upper")


def _check_range(
    role: str, values: np.ndarray, limits: tuple[float, float], data: np.ndarray, cells: Cells
) -> None:
    written = cells.columns[role]
    low, high = limits

    def flag(wrong: np.ndarray, cause: str) -> None:
        cells.flag(
            data & wrong,
            lambda at: (
                f"{role} {quote(written[at])} {cause}" if clean(written[at]) else f"{role} is empty"
            ),
        )

    flag(np.isnan(values), "is not a number")
    flag((values < 0) & (low >= 0), "is negative")
    flag((values == 0) & (role in _POSITIVE), "must be above zero")
    flag(
        (values < low) | (values > high),
        f"is not between {low:g} and {high:g}. Are the units right?",
    )


def _population_to_exposure(rows: pd.DataFrame, cells: Cells, scan: Scan) -> bool:
    """A population is exposed for as many years as its period lasts. Return whether it is one."""
    layout = scan.layout
    heading = next(column.heading for column in layout.values if column.role == "person_years")
    texts = [heading] if "deaths" in rows else [heading, *layout.titles, scan.hints.file.name]
    pattern = f"exposure|person.?years|(pop|{either('quantity.population')})"
    said = next(filter(None, (re.search(pattern, fold(text)) for text in texts)), None)
    if said and said[1]:
        rows["person_years"] *= (rows["year_end"] - rows["year_start"]).fillna(1)
        cells.notes.append("person_years is the population times the length of the period.")
    return bool(said and said[1])


def _under_five(rows: pd.DataFrame, cells: Cells) -> pd.DataFrame:
    """5q0 = 1 - l(5) / l(0), from a life table."""
    keys = ["year_start", "year_end", "sex"]
    tables = rows.drop_duplicates(keys)[[*keys, "row"]]
    for age in (0, 5):
        survivors = rows.loc[rows["age_start"] == age, [*keys, "lx"]]
        tables = tables.merge(survivors.rename(columns={"lx": f"l{age}"}), how="left")
    for row in tables["row"][~((tables["l5"] > 0) & (tables["l5"] < tables["l0"]))][:1]:
        raise InputError(
            f"{cells.file}, row {row}: this life table needs lx at ages 0 and 5, and falling."
        )
    cells.notes.append("q5 is 1 - l(5)/l(0), from the life table.")
    q5 = (tables["l0"] - tables["l5"]) / tables["l0"]
    return tables[keys].assign(q5=q5, file=cells.file, row=tables["row"], part="data")
