"""Registers, estimates and totals: the kinds of table that only the cohort model observes."""

import numpy as np
import pandas as pd
import pytest

from jaxdemog import InputError
from jaxdemog.tables import read_countries, read_table

NAN = np.nan


def assert_rows(table, columns, expected):
    found = table.rows[columns.split()]
    pd.testing.assert_frame_equal(
        found, pd.DataFrame(expected, columns=found.columns), check_dtype=False, rtol=1e-5
    )


@pytest.mark.parametrize(("kind", "column"), [("births", "births"), ("death_counts", "deaths")])
def test_a_registers_total_covers_a_calendar_year_and_all_ages(read, kind, column):
    table = read(
        kind, f"year,{column},source,preferred / 2010,61,national,0 / 2010,62,b,1.0 / 2011,63,a,0"
    )
    expected = [[2010, 2011, True, 0, NAN, 62], [2011, 2012, True, 0, NAN, 63]]
    assert_rows(table, f"year_start year_end windowed age_start age_end {column}", expected)
    assert any("'preferred' marks" in note for note in table.notes)


def test_the_spline_models_deaths_stay_in_the_models_periods(read):
    assert not read("deaths", "year,age,deaths,exposure / 2010,0+,5,900").rows["windowed"].any()


def test_totals_stand_beside_another_files_ages(save):
    totals = save("year,births / 2010,100", "totals.csv")
    by_age = save("year,age,births / 2010,15-29,55 / 2010,30-49,40", "ages.csv")
    expected = [[0, NAN, 100], [15, 30, 55], [30, 50, 40]]
    assert_rows(read_table("births", [totals, by_age]), "age_start age_end births", expected)


def test_a_total_is_data_only_in_a_year_that_has_nothing_finer(read):
    text = "year,age,births / 2010,Total,95 / 2010,15-29,55 / 2010,30-49,40 / 2011,Total,90"
    expected = [[2010, 15, 55], [2010, 30, 40], [2011, 0, 90]]
    assert_rows(read("births", text), "year_start age_start births", expected)


@pytest.mark.parametrize(
    "text",
    [
        "date,count / 2023-09-24,3022401",
        "date,sex,age,count / 2023-09-24,both,0+,3022401",
        "date,sex,age,count / 2023-09-24,Total,All ages,3022401",
    ],
)
def test_a_census_may_be_a_total_alone(read, text):
    expected = [[2023 + 266 / 365, "both", 0, NAN, 3022401, ""]]
    assert_rows(read("census", text), "year sex age_start age_end count basis", expected)


def test_ages_that_we_cannot_read_are_not_given_up_for_their_total(read):
    with pytest.raises(InputError, match="'age' is missing"):
        read("census", "year,Wiek,count / 2011,Total,9 / 2011,0-4 lata,4 / 2011,5 i wiecej,5")


@pytest.mark.parametrize(
    ("text", "basis"),
    [
        ("year,count,basis / 2011,900,De-jure", "de jure"),
        ("Year,Record Type,Value / 2011,Census - de facto - complete tabulation,900", "de facto"),
        ("Usually resident population / year,count / 2011,900", "de jure"),
    ],
)
def test_the_basis_of_a_census(read, text, basis):
    assert read("census", text).rows["basis"].tolist() == [basis]


def test_a_census_may_have_a_measured_and_a_modelled_undercount(read):
    table = read("undercount", "year,undercount,method / 2011,0.02,PES / 2011,0.03,Modeled")
    assert_rows(table, "method undercount", [["", 0.02], ["modelled", 0.03]])


def test_several_estimates_of_total_fertility_at_one_date(read):
    text = (
        "year,tfr,method,source / 1972.5,5.1,Direct,VR / 1972.5,5.4,Direct,VR / "
        "1972.5,5.4,Direct,VR / 1981,4.9,Indirect, / 1990.3,4,,Census"
    )
    expected = [
        [1972, 1973, 0, NAN, 5.1, "VR", "Direct"],
        [1972, 1973, 0, NAN, 5.4, "VR", "Direct"],
        [1980.5, 1981.5, 0, NAN, 4.9, "", "Indirect"],
        [1989.8, 1990.8, 0, NAN, 4, "Census", ""],
    ]
    columns = "year_start year_end age_start age_end rate source method"
    assert_rows(read("fertility_estimates", text), columns, expected)


def test_total_fertility_keeps_its_units_beside_rates_per_1000(read):
    text = "year,age,rate,sd / 2000,20-24,210,9 / 2000,25-29,190,8 / 2005,0+,4.1,0.2"
    expected = [[20, 0.21, 0.009], [25, 0.19, 0.008], [0, 4.1, 0.2]]
    assert_rows(read("fertility_estimates", text), "age_start rate sd", expected)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("year,q5,lower,upper / 2000,80,70.2,89.8", [["both", 5, 0.08, 0.005]]),
        ("year,sex,q1,sd / 2000,f,0.05,0.004", [["female", 1, 0.05, 0.004]]),
        (
            "year,IMR,U5MR,U5MR SE / 2000,50,80,4",
            [["both", 1, 0.05, NAN], ["both", 5, 0.08, 0.004]],
        ),
        (
            "year,age_end,q / 2000,1,0.05 / 2000,5,0.08",
            [["both", 1, 0.05, NAN], ["both", 5, 0.08, NAN]],
        ),
        ("Infant mortality per 1,000 births / year,value / 2000,50", [["both", 1, 0.05, NAN]]),
    ],
)
def test_child_mortality(read, text, expected):
    table = read("child_mortality", text)
    assert_rows(table, "sex age_end q", [row[:3] for row in expected])
    np.testing.assert_allclose(table.rows["sd"], [row[3] for row in expected], rtol=1e-4)


def test_child_mortality_must_say_to_what_age(read):
    with pytest.raises(InputError, match="q5 = 'value'"):
        read("child_mortality", "year,value / 2000,50")
    assert_rows(
        read("child_mortality", "year,value / 2000,50", columns={"q5": "value"}),
        "age_end q",
        [[5, 0.05]],
    )


def test_observed_migrants_share_their_units_with_their_sd(read):
    table = read("observed_migrants", "year,Net migration (thousands),sd / 2000,-12,3 / 2001,4,")
    assert_rows(table, "year_start net_migrants sd", [[2000, -12e3, 3e3], [2001, 4e3, NAN]])


def test_yearly_totals_may_have_gaps(read):
    table = read("yearly", "year,births,tfr,net_migrants / 2000,90,4.1,-5 / 2001,,4,3")
    expected = [[2000, 2001, 90, NAN, -5], [2001, 2002, NAN, NAN, 3]]
    assert_rows(table, "year_start year_end births deaths net_migrants", expected)


@pytest.mark.parametrize(
    ("kind", "text"),
    [
        ("births", "year,age,births / 2010,15-29,55 / 2011,0+,40"),
        ("death_counts", "year,deaths / 2010,55"),
        ("fertility_estimates", "year,age,rate,source / 2000.2,20-24,0.2,A / 2005.7,0+,4.1,B"),
        ("child_mortality", "year,q1,q5 / 2000,0.05,0.08"),
        ("observed_migrants", "year,net_migrants,sd / 2000,-12,3"),
        ("undercount", "year,undercount,method / 2011,0.02, / 2011,0.03,modelled"),
    ],
)
def test_tidy_rows_read_as_themselves(read, kind, text):
    rows = read(kind, text).rows.drop(columns=["file", "row"])
    pd.testing.assert_frame_equal(read_table(kind, rows).rows[rows.columns], rows)


@pytest.mark.parametrize(
    ("kind", "name", "column"),
    [
        ("births", "vital/births.csv", "births"),
        ("death_counts", "vital/deaths.csv", "deaths"),
        ("observed_migrants", "vital/net_migration.csv", "net_migrants"),
    ],
)
def test_published_registers(shared, kind, name, column):
    written = pd.read_csv(shared / "data" / name)
    expected = written[written.get("preferred", written["year"] * 0 + 1) == 1]
    countries = ["FRA", "ALB", "ISL"]
    for country, table in read_countries(kind, shared / "data" / name, countries).items():
        assert (
            table.rows[column].tolist()
            == expected.loc[expected["iso3"] == country, column].tolist()
        )
