"""Tables as people save them."""

import datetime
import io
import subprocess
import sys
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

from jaxdemog._errors import InputError
from jaxdemog.tables import TableFile, read_table

CENSUS = [
    (2011, "female", 0, 5, 1200),
    (2011, "female", 5, 10, 1100),
    (2011, "female", 10, -1, 900),
    (2011, "male", 0, 5, 1250),
    (2011, "male", 5, 10, 1150),
    (2011, "male", 10, -1, 800),
]
WIDE = "0-4,1200,1250 / 5-9,1100,1150 / 10+,900,800"


def tuples(table, columns="year sex age_start age_end count"):
    return list(table.rows[columns.split()].fillna(-1).itertuples(index=False, name=None))


def workbook(**sheets):
    book, data = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(data)
    return data.getvalue()


@pytest.mark.parametrize(
    "text",
    [
        f"Census 2011 / Age,Female,Male / {WIDE}",
        f"Census of population, 2011 /  / ,Females,Males / {WIDE} / Source: NSO, 2014, 12",
        f",2011, / Age,Female,Male / {WIDE}",
        f"Age,2011, / ,Female,Male / {WIDE}",
        f"Age,Female,Male / ,2011,2011 / {WIDE}",
        f"Age,Female 2011,male_2011 / {WIDE}",
        f"Age,PopFemale2011,PopMale2011 / years,persons,persons / {WIDE}",
        f"Age,Female,Male / 2011 / {WIDE}",
        f"sep=, / Census 2011 / Age,Female,Male / {WIDE} / All ages,3200,3200",
        "Year,Age,Count / Females / 2011,0-4,1200 / ,5-9,1100 / ,10+,900 / "
        "Males / 2011,0-4,1250 / ,5-9,1150 / ,10+,800",
        "Year,Sex,0-4,5-9,10+,Total / 2011,F,1200,1100,900,3200 / ,M,1250,1150,800,3200",
        "year,f_0_4,f_5_9,f_10_plus,m_0_4,m_5_9,m_10_plus / 2011,1200,1100,900,1250,1150,800",
        "Year;Age;Female;Male / 2011;0-5;1.200;1.250 / 2011;5-10;1.100;1.150 / 2011;>9;900;800",
        "Year  Age  Female  Male / 2011  0 - 4  1 200  1 250 / 2011  5 - 9  1 100  1 150 / "
        "2011  10 and over  900  800",
        "Year Age Female Male / 2011 0-4 1,200 1,250 / 2011 5-9 1,100 1,150 / 2011 10+ 900 800",
        "year,age_start,age_end,female,male / 2011,0,4,1200,1250 / 2011,5,9,1100,1150 / "
        "2011,10,999,900,800",
        "year,age,female,male / 2011,0,1200,1250 / 2011,5,1100,1150 / 2011,10+,900,800",
        "year,age,female,male / 2011,0-4,1200,1250 / 2011,05-Sep,1100,1150 / 2011,10+,900,800",
        "year,age,Female,% female,Male / 2011,0-4,1200,49,1250 / 2011,5-9,1100,49,1150 / "
        "2011,10+,900,53,800",
        "Census 2011 / Age,Urban,,Total, / ,Female,Male,Female,Male / 0-4,1,2,1200,1250 / "
        "5-9,1,2,1100,1150 / 10+,1,2,900,800",
        "year,area,age,female,male / 2011,Urban,0-4,7,8 / 2011,Total,0-4,1200,1250 / "
        "2011,Total,5-9,1100,1150 / 2011,Total,10+,900,800",
        "year,age,female,male / 2011,0-4,1200,1250 / year,age,female,male / 2011,5-9,1100,1150 / "
        "2011,10+,900,800 / Total,,3200,3200",
        'year,age,female,male,note / 2011,0-4,1200,1250,"two\nlines" / 2011,5-9,1100,1150, / '
        "2011,10+,900,800,",
    ],
)
def test_layouts_of_one_census(read, text):
    table = read("census", text)
    assert tuples(table) == CENSUS
    assert not any("not match" in note for note in table.notes)


@pytest.mark.parametrize(
    ("label", "start", "end"),
    [
        ("Under 1", 0, 1),
        ("Less than one year", 0, 1),
        ("Y_LT5", 0, 5),
        ("Seven years", 7, 8),
        ("5 - 9", 5, 10),
        ("Y15-19", 15, 20),
        ("[5,10)", 5, 10),
        ("De 5 a 9 años", 5, 10),
        ("Oct-14", 10, 15),
        ("1-Apr", 1, 5),
        ("09/05/2024", 5, 10),
        ("85 years and over", 85, -1),
        ("85 ans et plus", 85, -1),
        ("Y_GE85", 85, -1),
    ],
)
def test_ages(read, label, start, end):
    table = read("census", f"year;sex;age;count / 2011;f;{label};5")
    assert tuples(table, "age_start age_end") == [(start, end)]


def test_plain_ages_are_groups_only_where_all_of_a_census_says_so(read):
    ages = {2001: (0, 1, 5, 10, 65), 2011: (0, 1, 2, 5)}
    rows = " / ".join(f"{year},{age},9" for year in ages for age in ages[year])
    ends = read("census", f"year,age,count / {rows}").rows["age_end"]
    np.testing.assert_array_equal(ends, [1, 5, 10, 15, np.nan, 1, 2, 3, 6])


@pytest.mark.parametrize(
    "date",
    [
        "2011-08-28",
        "28/08/2011",
        "8/28/2011",
        "28.8.11",
        "28 August 2011",
        "Aug 28th, 2011",
        "20110828",
    ],
)
def test_dates(read, date):
    table = read("census", f"date;age;count / {date};0;5")
    assert tuples(table, "year dated") == [(2011 + 239 / 365, True)]


def test_other_dates_or_a_hint_settle_the_order(read):
    text = "date,age,count / 01/02/2001,0,5"
    assert read("census", f"{text} / 28/08/2011,0,5").rows["year"][0] == 2001 + 31 / 365
    assert read("census", text, date_order="mdy").rows["year"][0] == 2001 + 1 / 365


@pytest.mark.parametrize(
    ("periods", "starts", "ends"),
    [
        ("1950-1955,1955-1960", [1950, 1955], [1955, 1960]),
        ("1950-54,1955-59", [1950, 1955], [1955, 1960]),
        ("2001-06,2002-06", [2001, 2002], [2002, 2003]),
        ("X1950.5,X1951.5", [1950, 1951], [1951, 1952]),
        ("1950 [YR1950],1951 [YR1951]", [1950, 1951], [1951, 1952]),
    ],
)
def test_periods(read, periods, starts, ends):
    table = read("srb", f"country,{periods} / Togo,103,104")
    assert tuples(table, "year_start year_end srb") == list(
        zip(starts, ends, [1.03, 1.04], strict=True)
    )


@pytest.mark.parametrize(
    ("counts", "hints", "expected"),
    [
        (("1,234", "987"), {}, [1234, 987]),
        (("1,234", "2,5"), {}, [1.234, 2.5]),
        (("1.234", "1.234.567"), {}, [1234, 1234567]),
        (("12,34,567", "1,234"), {}, [1234567, 1234]),
        (("1,234", "2,345"), {"decimal": "."}, [1234, 2345]),
        (("1,234", "2,345"), {"decimal": ",", "units": "thousands"}, [1234, 2345]),
    ],
)
def test_the_rest_of_the_table_settles_a_mark(read, counts, hints, expected):
    text = "year;age;count / 2011;0;{} / 2011;1;{}".format(*counts)
    assert list(read("census", text, **hints).rows["count"]) == expected


def test_totals_and_unstated_ages_are_reported_and_not_added(read):
    text = f"Census 2011 / Age,Female,Male / {WIDE} / Not stated,40,0 / Total,3240,3900"
    table = read("census", text)
    assert tuples(table) == CENSUS
    notes = " ".join(table.notes)
    assert "not stated: 40 (row 6: 2011, female)" in notes
    assert "row 7: the total of 3,900 (2011, male) does not match" in notes
    assert "3,240" not in notes


def test_a_closing_row_of_sums_is_not_an_age_group(read):
    text = "sex,age_start,age_end,count / f,0,1,10 / f,1,2,20 / f,2,3,30 / Total,3,6,60"
    assert list(read("base_population", text).rows["count"]) == [10, 20, 30]


def test_single_ages_win_over_the_groups_they_make_up(read):
    text = "year,age,count / 2011,0-1,300 / 2011,0,100 / 2011,2+,50 / 2011,1,200 / 2011,0+,350"
    assert tuples(read("census", text), "age_start count row") == [
        (0, 100, 3),
        (1, 200, 5),
        (2, 50, 4),
    ]


def test_hints(read):
    text = "Band,Kreis,Einw / 0-4,A,1.5 / 0-4,B,7"
    hints = {"columns": {"age": "band", "count": "Einw"}, "where": {"Kreis": "a"}}
    table = read("census", text, sex="F", year=2011, units="thousands", **hints)
    assert tuples(table) == [(2011, "female", 0, 5, 1500)]


def test_workbook_with_ages_turned_into_dates_and_a_sheet_of_notes(read):
    rows = [["Year", "Age", "Female", "Male"], [2011, "0-4", 1200, 1250]]
    rows += [[2011, datetime.date(2024, 9, 5), 1100, 1150], [2011, "10+", 900, 800]]
    assert tuples(read("census", workbook(About=[["Read me"]], Data=rows))) == CENSUS


def test_sheets_must_be_chosen_and_may_name_the_sex(save):
    rows = [["Year", "Age", "Count"], [2011, 0, 1.234]]
    path = save(workbook(Males=rows, Females=rows))
    with pytest.raises(InputError, match="sheet = 'Males'"):
        read_table("census", path)
    table = read_table("census", [TableFile(file=path, sheet=sheet) for sheet in ("males", 2)])
    assert tuples(table, "sex count") == [("female", 1.234), ("male", 1.234)]


def test_zip_of_one_table(read):
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w") as archive:
        archive.writestr("export.csv", "year,srb\n2000,1.05\n")
    assert tuples(read("srb", data.getvalue()), "srb") == [(1.05,)]


def test_tidy_rows_read_back_from_a_data_frame(read):
    rows = read("census", f"Census 2011 / Age,Female,Male / {WIDE}").rows
    assert tuples(read_table("census", rows)) == CENSUS
    assert tuples(read_table("census", rows.set_index(["year", "sex"]))) == CENSUS
    wide = pd.DataFrame({"age": ["0-4", "5+"], 2001: [1, 2], 2011: [3.5, None]})
    assert tuples(read_table("census", wide), "year count") == [(2001, 1), (2001, 2), (2011, 3.5)]


def test_siblings_in_single_years_become_ranges(read):
    table = read("siblings", "sex,year,age,tips,deaths,person_years / f,1998,15,0,0.5,438.125")
    columns = "survey age_end year_end windowed tips_end person_years"
    assert tuples(table, columns) == [("", 16, 1999, False, 1, 438.125)]


def test_exposures_from_a_second_file_are_summed_to_the_groups_of_deaths(save):
    deaths = save("Utopia, Deaths / Year Age Female Male / 2000 0 5 6 / 2000 1-2 1 2", "a.txt")
    exposures = "Year Age Female Male / 2000 0 100 110 / 2000 1 90 95 / 2000 2 80 85"
    table = read_table("deaths", [save(f"Utopia, Exposure to risk / {exposures}", "b.txt"), deaths])
    assert tuples(table, "deaths person_years") == [(5, 100), (1, 170), (6, 110), (2, 180)]
    alone = read_table("deaths", deaths).rows
    assert read_table("deaths", alone).rows["person_years"].isna().all()


def test_a_census_may_be_by_sex_in_one_file_and_for_both_in_another(save):
    by_sex = save("year,age,female,male / 2011,0,1,2", "a.csv")
    both = save("year,sex,age,count / 2011,both,0,3", "b.csv")
    assert list(read_table("census", [by_sex, both]).rows["sex"]) == ["both", "female", "male"]


def test_a_curve_runs_to_its_next_age_and_unused_rows_have_no_value(read):
    table = read("curve", "age,anything,use / 5,-0.3,1 / 0,0.1,1 / 1,0.2,0 / 10,NA,1")
    expected = [(0, 1, 0.1), (1, 5, -1), (5, 10, -0.3), (10, 11, -1)]
    assert tuples(table, "age_start age_end value") == expected


def test_a_bad_cell_costs_only_its_curve(read):
    text = "region,age,rate / NA,0,0.1 / NA,1,0.2 / b,0,oops / b,1,0.2 / c,0,1 / c,0,2"
    problems = read("curve", text, by="region").rows.groupby("curve")["problem"].max()
    assert problems["NA"] == ""
    assert "row 4: value 'oops' is not a number" in problems["b"]
    assert "row 7: this is a duplicate of row 6" in problems["c"]


def test_import_loads_neither_jax_nor_the_workbook_libraries():
    code = (
        "import sys, jaxdemog.tables; sys.exit(bool({'jax', 'python_calamine'} & set(sys.modules)))"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.parametrize("value", ["0.5", "", " 1e-2", "1_0", "nan", "\uff11", "x"])
def test_a_regular_file_reads_at_once_as_it_does_row_by_row(read, value):
    text = f"town,age,value / a,0,1 / # b,0,2 / a,1,{value}"
    at_once, by_row = (read("curve", text + more, by="town").rows for more in ("", " / "))
    assert at_once.equals(by_row)
    assert at_once["problem"].astype(bool).sum() == (value in ("1_0", "x"))
