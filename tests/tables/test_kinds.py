import numpy as np
import pytest

from jaxdemog import InputError
from jaxdemog.tables import Kind, read_countries


def test_net_migrants_are_signed_and_need_neither_sex_nor_age(read):
    rows = read("net_migrants", "Period,Net migration / 1990-1995,-2000 / 1995-2000,350").rows
    assert rows["net_migrants"].tolist() == [-2000, 350]
    assert rows.loc[0, ["year_end", "sex", "age_start"]].tolist() == [1995, "both", 0]
    assert rows["age_end"].isna().all()


def test_net_migrants_by_age_and_sex(read):
    rows = read("net_migrants", "year,age,male,female / 2000,0-19,-5,4 / 2000,20+,7,-1").rows
    assert rows["net_migrants"].tolist() == [4, -1, -5, 7]


@pytest.mark.parametrize(
    "text",
    [
        "year,undercount,sd / 1991,0.003, / 2001,-0.021,0.005",
        "year,undercount,sd / 1991,0.3, / 2001,-2.1,0.5",
        "Year,Net undercount (%),SE / 1991,0.3, / 2001,-2.1,0.5",
    ],
)
def test_undercounts_as_shares_or_percentages(read, text):
    rows = read("undercount", text).rows
    np.testing.assert_array_equal(rows[["undercount", "sd"]], [[0.003, np.nan], [-0.021, 0.005]])


def test_counts_of_deaths_may_lack_person_years(read):
    text = "year,sex,age,deaths,person_years / 2000,f,5-9,12, / 2000,f,10-14,9,800"
    np.testing.assert_array_equal(read("death_counts", text).rows["person_years"], [np.nan, 800])
    with pytest.raises(InputError, match="person_years is empty"):
        read("deaths", text)


def test_a_kind_of_the_callers_own(read):
    births = Kind("births", ("year_start", "year_end"), ("live_births",), "count")
    assert read(births, "Year,Live births / 2000,41").rows["live_births"].tolist() == [41]


@pytest.mark.parametrize(
    ("kind", "name", "rows"),
    [("net_migrants", "wpp_migration.csv", 201 * 14), ("undercount", "undercounts.csv", 309)],
)
def test_published_tables(shared, kind, name, rows):
    tables = read_countries(kind, shared / "data" / name)
    assert sum(len(table.rows) for table in tables.values()) == rows
