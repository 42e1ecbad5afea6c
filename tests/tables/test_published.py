"""Publishers' own files, against tidy tables that were prepared from them separately."""

import numpy as np
import pandas as pd
import pytest

from jaxdemog.tables import read_countries, read_table


@pytest.fixture
def data(shared):
    return shared / "data"


def assert_same(found, expected, columns, **tolerance):
    found, expected = (
        rows[columns].sort_values(columns, ignore_index=True) for rows in (found, expected)
    )
    pd.testing.assert_frame_equal(found, expected, check_dtype=False, **tolerance)


@pytest.mark.parametrize(("country", "year"), [("Namibia", 2011), ("Zimbabwe", 2012)])
def test_undata(data, country, year):
    table = read_table("census", data / "raw/undata_namibia_zimbabwe_excerpt.csv", country=country)
    tidy = pd.read_csv(data / "census_both_sexes.csv.gz").query(
        "country == @country and year >= @year"
    )
    assert_same(table.rows, tidy, ["sex", "age_start", "age_end", "count"])
    assert any("totals, which match" in note for note in table.notes)


def test_stats_nz_census(data):
    rows = read_table("census", data / "raw/statsnz_census_age_by_sex.csv").rows
    tidy = pd.read_csv(data / "census.csv").query("iso3 == 'NZL'")
    assert_same(
        rows, tidy.assign(year=tidy["year"] // 1), ["year", "sex", "age_start", "age_end", "count"]
    )


def test_stats_nz_population(data):
    rows = read_table("base_population", data / "raw/statsnz_population_by_age_sex.csv").rows
    assert len(rows) == 18 * 2 * 96
    assert rows.query("year == 2002 and age_start == 1")["count"].tolist() == [27520, 28660]


def test_igme(data):
    files = [data / f"raw/igme_u5mr_{sex}_wide_excerpt.csv" for sex in ("female", "male")]
    tidy = pd.read_csv(data / "under5_igme.csv").query("iso3 == 'NAM'")
    rows = read_table("under5", files, country="NAM").rows
    assert_same(rows, tidy, ["sex", "year_start", "year_end", "q5"], atol=1e-4)


def test_hmd(data):
    rows = read_table("deaths", data / "raw/hmd_canada_deaths_5x1.txt").rows
    assert len(rows) == 2 * 2184
    found = rows.query("year_start == 1921 and age_start == 1 and age_end == 5")
    assert found["deaths"].tolist() == [3527.30, 4044.09]


def test_hfd(data):
    path = data / "raw/hfd_asfr_usa_excerpt.txt"
    rows = read_table("fertility", path, country="United States of America").rows
    np.testing.assert_array_equal(rows["rate"], np.loadtxt(path, skiprows=3, usecols=3))
    assert rows.iloc[0, :4].tolist() == [1933, 1934, 12, 13]


def test_wpp_broad_ages(data):
    path = data / "raw/wpp2017_population_broad_ages_excerpt.csv"
    tables = read_countries("base_population", path)
    assert set(tables) == {"Malawi", "Namibia", "Zimbabwe"}
    rows = tables["Namibia"].rows.query("year == 2015")
    assert rows["count"].sum() == pytest.approx(2_426_000, abs=2000)
    assert rows["age_start"].tolist()[1:] == rows["age_end"].tolist()[:-1]


@pytest.mark.parametrize(
    ("kind", "file"),
    [
        ("census", "census.csv"),
        ("deaths", "registered_deaths.csv"),
        ("siblings", "siblings_dhs_model_dataset.csv"),
        ("sibling_probabilities", "siblings_35q15.csv"),
        ("survival", "thailand/survival.csv"),
        ("migration", "thailand/migration.csv"),
    ],
)
def test_tidy_tables_are_unchanged(data, kind, file):
    rows = pd.concat(table.rows for table in read_countries(kind, data / file).values())
    rows = rows.sort_values("row", ignore_index=True)
    tidy = pd.read_csv(data / file)
    columns = rows.columns.intersection(tidy.columns)
    pd.testing.assert_frame_equal(
        rows[columns], tidy[columns], check_dtype=False, rtol=1e-14, atol=0
    )
