"""Random tidy tables, written in random messy forms, must read back unchanged."""

import csv
import gzip
import io
import tempfile
from decimal import Decimal
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
from hypothesis import given, settings
from hypothesis import strategies as st

from jaxdemog.tables import read_table

one_of = st.sampled_from
SEXES = [("female", "male"), ("F", "M"), ("Women", "Men"), ("FEMALES", "MALES")]
GROUPS = ["{}-{}", "{} - {}", "{}\u2013{}", "{} to {} years", "Aged {}-{}"]
OPEN = ["{}+", "{} +", "{} years and over", "{} or more", ">={}"]
HEADINGS = {
    "year": ["year", "Year", "PERIOD", "Time"],
    "sex": ["sex", "Gender", "SEX"],
    "age": ["age", "Age group", "AGE_GROUP", "Age (years)"],
    "count": ["count", "Population", "Value", "Number of persons"],
    "deaths": ["deaths", "Number of deaths", "Value"],
    "rate": ["rate", "ASFR", "Fertility rate"],
    "mx": ["mx", "nMx", "Death rate"],
    "q5": ["q5", "U5MR", "5q0"],
    "srb": ["srb", "Sex ratio at birth"],
}
# The value column, the range of its digits, and where their decimal point goes.
KINDS = {
    "census": ("count", 0, 5_000_000, 0),
    "deaths": ("deaths", 0, 5_000_000, -2),
    "fertility": ("rate", 5_000, 35_000, -5),
    "mortality": ("mx", 100, 500_000, -6),
    "under5": ("q5", 300, 40_000, -5),
    "srb": ("srb", 10_100, 11_500, -4),
}


@st.composite
def tidy_tables(draw):
    kind = draw(one_of(list(KINDS)))
    _, low, high, exponent = KINDS[kind]
    first, step = draw(st.integers(1950, 2000)), draw(one_of([1, 5]))
    years = [(first + step * i, first + step * (i + 1)) for i in range(draw(st.integers(1, 3)))]
    starts = draw(one_of([list(range(8)), list(range(0, 40, 5)), [0, 1, 5, 10, 15], [20, 30, 40]]))
    ages = list(zip(starts, [*starts[1:], None], strict=True))
    if kind == "fertility":
        ages = [(age, age + 5) for age in range(15, 50, 5)]
    random = np.random.default_rng(draw(st.integers(0, 1000)))
    return kind, {
        (year, sex, age): Decimal(int(random.integers(low, high))).scaleb(exponent)
        for year in years
        for sex in ([None] if kind in ("fertility", "srb") else [0, 1])
        for age in ([None] if kind in ("under5", "srb") else ages)
    }


def expected_rows(kind, table):
    rows = []
    for (year, sex, age), value in table.items():
        row = (
            {"year": year[0]} if kind == "census" else {"year_start": year[0], "year_end": year[1]}
        )
        row |= {} if sex is None else {"sex": SEXES[0][sex]}
        row |= {} if age is None else {"age_start": age[0], "age_end": age[1] or np.nan}
        rows.append(row | {KINDS[kind][0]: float(value)})
    return pd.DataFrame(rows)


def labelled(draw, kind, table):
    """The table with its labels as someone might type them, and its totals if it has any."""
    sexes, group, last = draw(one_of(SEXES)), draw(one_of(GROUPS)), draw(one_of(OPEN))
    infants, single = draw(one_of(["0", "Under 1", "<1"])), draw(one_of(["{}", "{} years"]))

    def age_label(start, end):
        if end is None:
            return last.format(start)
        if end > start + 1:
            return group.format(start, end - 1)
        return single.format(start) if start else infants

    totals = kind == "census" and draw(st.booleans())
    cells = {}
    for (year, sex, age), value in table.items():
        one_year = kind == "census" or year[1] == year[0] + 1
        labels = {"year": str(year[0]) if one_year else "{}-{}".format(*year)}
        labels |= {} if sex is None else {"sex": sexes[sex]}
        cells[tuple((labels | ({"age": age_label(*age)} if age else {})).items())] = value
        if totals:
            total = (*labels.items(), ("age", "Total"))
            cells[(*labels.items(), ("age", "Not stated"))] = Decimal(17)
            cells[total] = cells.get(total, 17) + value
    return cells


def laid_out(draw, kind, cells):
    """A header and rows, with any one dimension across the columns."""
    dimensions = [name for name, _ in next(iter(cells))]
    across = draw(one_of([None, *dimensions])) if len(dimensions) > 1 else None
    down = draw(st.permutations([name for name in dimensions if name != across]))
    value = draw(one_of(HEADINGS[KINDS[kind][0]]))
    rows = {}
    for labels, number in cells.items():
        labels = dict(labels)
        rows.setdefault(tuple(labels[name] for name in down), {})[labels.get(across, value)] = (
            number
        )
    header = [draw(one_of(HEADINGS[name])) for name in down] + list(next(iter(rows.values())))
    return header, draw(st.permutations([[*key, *row.values()] for key, row in rows.items()]))


def as_text(draw, rows):
    mark, thousands = draw(one_of([(".", ""), (".", ","), (",", ""), (",", "\xa0"), (".", "'")]))
    separator = draw(one_of([",", ";", "\t", "|"]))

    def write(cell):
        if not isinstance(cell, Decimal):
            return cell
        text = f"{cell:,f}"
        # Three decimals throughout would be ambiguous, and a fourth settles it.
        text += "0" if len(text.partition(".")[2]) == 3 else ""
        text += "" if "." in text or separator == "," else ".0"
        return text.translate({ord(","): thousands, ord("."): mark})

    text = io.StringIO()
    csv.writer(
        text,
        delimiter=separator,
        lineterminator=draw(one_of(["\n", "\r\n", "\r"])),
        quoting=draw(one_of([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])),
    ).writerows([map(write, row) for row in rows])
    return text.getvalue().encode(draw(one_of(["utf-8", "utf-8-sig", "utf-16", "cp1252"])))


def as_workbook(rows):
    book, data = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    book.save(data)
    return data.getvalue()


@settings(max_examples=120)
@given(tidy_tables(), st.data())
def test_messy_forms_read_back_unchanged(tidy, data):
    (kind, table), draw = tidy, data.draw
    cells = labelled(draw, kind, table)
    titles = draw(one_of([[], [["Table 3: results by age, sex and year"], []]]))
    if draw(st.booleans()) and kind != "deaths":
        power = {"census": -3, "srb": 2}.get(kind, 3)
        cells = {labels: value.scaleb(power) for labels, value in cells.items()}
        stated = {"census": "(in thousands)", "mortality": "Deaths per 1,000"}
        titles = [[stated[kind]], *titles] if kind in stated else titles
    header, rows = laid_out(draw, kind, cells)
    if draw(st.booleans()):
        others = [["Togo", *row] for row in rows]
        header, rows = ["Country", *header], [["Côte d'Ivoire", *row] for row in rows] + others
    rows.insert(draw(st.integers(0, len(rows))), [])
    notes = draw(one_of([[], [[], ["Source: Statistical Office, 2021"], ["* provisional"]]]))
    rows = [*titles, header, *rows, *notes]
    content = as_workbook(rows) if draw(st.integers(0, 4)) == 4 else as_text(draw, rows)

    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "table")
        path.write_bytes(gzip.compress(content) if draw(st.booleans()) else content)
        found = read_table(kind, path, country="CIV")

    expected = expected_rows(kind, table)
    keys = list(expected.columns[:-1])
    pd.testing.assert_frame_equal(
        found.rows[expected.columns].sort_values(keys, ignore_index=True),
        expected.sort_values(keys, ignore_index=True),
        check_dtype=False,
        check_exact=True,
    )
    assert not any("not match" in note for note in found.notes)
