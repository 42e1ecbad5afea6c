"""Registers and estimates in the layouts that their publishers give. The numbers are invented."""

from pathlib import Path

import numpy as np
import pytest

from jaxdemog.tables import read_table

AWKWARD = Path(__file__).with_name("awkward")


def cells(table, columns):
    rows = table.rows[columns.split()].round(6)
    return rows.astype(object).where(rows.notna(), None).to_numpy().tolist()


def published(kind, name, country):
    return read_table(kind, AWKWARD / name, country=country)


def test_undatas_births_by_month():
    table = published("births", "undata_births_by_month.csv", "Fiji")
    assert cells(table, "year_start age_start births") == [[2017, 0, 19_100], [2018, 0, 19_650]]


def test_undatas_births_by_age_of_mother_and_sex_of_child():
    table = published("births", "undata_births_by_age.csv", "Fiji")
    assert cells(table, "year_start age_start age_end births") == [
        *([2017, 0, None, 990], [2018, 0, 20, 100], [2018, 20, 35, 700], [2018, 35, None, 190])
    ]


def test_undatas_total_fertility(read):
    text = (
        "Country or Area,Year(s),Variant,Value / Fiji,2015-2020,Medium,2.8 / "
        "Fiji,2015-2020,High,3.1 / Fiji,2010-2015,Medium,2.9"
    )
    expected = [[2010, 2015, 2.9], [2015, 2020, 2.8]]
    assert cells(read("fertility_estimates", text), "year_start year_end rate") == expected


@pytest.mark.parametrize(
    ("kind", "column", "expected"),
    [
        ("births", "births", [4300, 4400]),
        ("death_counts", "deaths", [3400, 3300]),
        ("observed_migrants", "net_migrants", [-900, 8700]),
        ("fertility_estimates", "rate", [1.4, 1.35]),
        ("child_mortality", "q", [0.0058, 0.0074]),
    ],
)
@pytest.mark.parametrize("name", ["eurostat_indicators.tsv", "worldbank_indicators.csv"])
def test_each_kind_finds_its_own_among_many_indicators(kind, column, expected, name):
    if name.startswith("worldbank") and kind in ("births", "death_counts"):
        with pytest.raises(ValueError, match="None of them says"):  # It has only their rates.
            published(kind, name, "Malta")
        return
    rows = cells(published(kind, name, "Malta"), f"year_start year_end {column}")
    assert rows == [[2015, 2016, expected[0]], [2016, 2017, expected[1]]]


def test_eurostats_fertility_by_single_age_in_groups_and_in_total(read):
    values = {"TOTAL": 1.4, "Y20": 0.03, "Y21": 0.04, "Y20-21": 0.035, "Y_GE50": 0.0001}
    rows = [
        f"ESTAT:DEMO_FRATE(1.0),A,{age},{definition},NR,MT,2016,{value * factor},"
        for definition, factor in (("REACH", 0.9), ("COMPLET", 1))
        for age, value in values.items()
    ]
    header = "DATAFLOW,freq,age,agedef,unit,geo,TIME_PERIOD,OBS_VALUE,OBS_FLAG"
    table = read("fertility_estimates", " / ".join([header, *rows]), country="Malta")
    assert cells(table, "age_start age_end rate") == [
        [20, 21, 0.03],
        [21, 22, 0.04],
        [50, None, 1e-4],
    ]


def test_statcompilers_rates_cover_the_three_years_before_their_survey():
    table = published("fertility_estimates", "statcompiler_fertility.csv", "Kenya")
    rows = cells(table, "year_start year_end age_start rate source")
    assert len(rows) == 14
    assert [rows[0], rows[7]] == [
        [2006, 2009, 15, 0.1, "2008-09 DHS"],
        [2011.5, 2014.5, 15, 0.09, "2014 DHS"],
    ]


def test_statcompilers_child_mortality_with_its_limits(read):
    table = read(
        "child_mortality",
        "Country,Survey,Characteristic,Infant mortality rate,Under-five mortality rate,"
        "Under-five mortality rate (CI lower),Under-five mortality rate (CI upper) / "
        "Kenya,2014 DHS,Total,40,52,48.08,55.92 / Kenya,2014 DHS,Residence : Urban,43,57,50,64 / "
        "Infant mortality rate,Probability of dying in the five years preceding the survey",
    )
    assert cells(table, "year_start year_end age_end q sd") == [
        *([2009.5, 2014.5, 1, 0.04, None], [2009.5, 2014.5, 5, 0.052, 0.002])
    ]


def test_the_dhs_programs_long_tables():
    table = published("child_mortality", "dhs_long.csv", "Ghana")
    assert cells(table, "year_start year_end age_end q sd") == [
        *([1989, 1999, 5, 0.11, 0.005], [2009.5, 2014.5, 1, 0.04, None]),
        [2009.5, 2014.5, 5, 0.06, 0.004],
    ]
    table = published("fertility_estimates", "dhs_long.csv", "Ghana")
    assert cells(table, "year_start year_end age_start rate") == [
        *([1996, 1999, 0, 4.4], [2011.5, 2014.5, 15, 0.076], [2011.5, 2014.5, 20, 0.161])
    ]


def test_of_igmes_rows_the_observations_that_it_used_are_the_evidence():
    table = published("child_mortality", "igme_observations.csv", "Ghana")
    assert cells(table, "year_start year_end age_end q sd source method") == [
        [1983, 1988, 5, 0.15, 0.009, "World Fertility Survey 1988", "Birth histories"],
        [2009, 2014, 1, 0.041, 0.003, "Infant Mortality Survey 2014", "Birth histories"],
        [2009, 2014, 5, 0.06, 0.004, "Infant Mortality Survey 2014", "Birth histories"],
    ]


def test_igmes_own_curve_is_the_prior():
    table = published("under5", "igme_observations.csv", "Ghana")
    assert cells(table, "year_start q5") == [[2011, 0.066]]


def test_igmes_limits_are_rows_of_their_own_and_hold_90_percent(read):
    table = read(
        "child_mortality",
        "Under-five mortality rate / ISO.Code,Country.Name,Uncertainty.Bounds*,2000.5,2001.5 / "
        "GHA,Ghana,Lower,90,85 / GHA,Ghana,Median,100,95 / GHA,Ghana,Upper,110,107",
    )
    assert cells(table, "year_start q") == [[2000, 0.1], [2001, 0.095]]
    np.testing.assert_allclose(table.rows["sd"], np.array([0.01, 0.011]) / 1.6449, rtol=1e-4)


def test_the_uns_indicators_are_in_thousands(read):
    text = (
        "LocID,ISO3_code,Location,Variant,Time,Births,Births1519,Deaths,DeathsMale,DeathsFemale,"
        "InfantDeaths,NetMigrations,CNMR / 242,FJI,Fiji,Medium,2000,21.5,1.6,6,3.4,2.6,0.4,-9.1,-11"
    )
    assert cells(read("yearly", text), "births deaths net_migrants") == [[21_500, 6000, -9100]]
    assert cells(read("births", text), "age_start births") == [[0, 21_500]]
    assert cells(read("death_counts", text), "sex deaths") == [["female", 2600], ["male", 3400]]
