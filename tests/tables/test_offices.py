"""What offices' tables say of their scale, quantity and time, and how they are laid out."""

from pathlib import Path

import numpy as np
import pytest

from jaxdemog import InputError
from jaxdemog.tables import read_table

AWKWARD = Path(__file__).with_name("awkward")
BY_SEX = {"female": 16500, "male": 15800}
GROUPS = [f"{age}-{age + 4}" for age in range(15, 50, 5)]


def awkward(kind, name, country=None):
    return read_table(kind, AWKWARD / name, country=country)


def cells(table, columns):
    return table.rows[columns.split()].to_numpy().tolist()


def totals(rows, column="count"):
    return rows.groupby("sex")[column].sum().to_dict()


@pytest.mark.parametrize("kind", ["net_migrants", "observed_migrants"])
@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("migration_thousands.txt", [31_207, -142_518, -60_000]),
        ("migration_yearly_average.csv", [-60_000, -40_000]),
        ("worldbank_five_yearly_migration.csv", [30_000, -150_000, -60_000]),
    ],
)
def test_migrants_are_people_in_the_whole_period(save, kind, name, expected):
    table = read_table(kind, save((AWKWARD / name).read_bytes()), country="Kenya")
    periods = [[2000 + 5 * n, 2005 + 5 * n, value] for n, value in enumerate(expected)]
    assert cells(table, "year_start year_end net_migrants") == periods


@pytest.mark.parametrize(
    ("name", "country", "year", "expected"),
    [
        ("oecd_power_code.csv", "NLD", 2011, {"female": 1_650_000, "male": 1_580_000}),
        ("eurostat_1_january.csv", "Malta", 2016, BY_SEX),
        ("national_and_states.csv", "Mexico", 2020, BY_SEX),
        ("national_and_states.csv", None, 2020, BY_SEX),
        ("years_over_sexes.xlsx", None, 2006, BY_SEX),
        ("years_over_sexes.xlsx", None, 2013, {"female": 17100, "male": 16400}),
        ("two_panels.csv", None, 2019, BY_SEX),
        ("median_age_row.csv", None, 2019, BY_SEX),
        ("age_start_and_label.csv", None, 1991, {"female": 12300, "male": 12250}),
    ],
)
def test_offices_censuses(name, country, year, expected):
    rows = awkward("census", name, country).rows
    assert totals(rows[rows["year"] == year]) == expected
    assert rows["dated"].all() == ("january" in name)


def test_a_row_of_summaries_is_set_aside_with_a_note():
    assert any("'Median age'" in note for note in awkward("census", "median_age_row.csv").notes)


def test_years_that_end_in_june():
    rows = awkward("death_counts", "deaths_june_years.csv").rows
    assert rows.groupby(["year_start", "year_end"])["deaths"].sum()[2017.5, 2018.5] == 1755


def test_the_first_year_of_life_is_age_0():
    rows = awkward("death_counts", "first_year_of_age.csv").rows
    assert totals(rows, "deaths") == {"female": 1017, "male": 998}
    assert rows["age_start"].tolist() == [0, 1, 2, 3] * 2


def test_percent_signs():
    table = awkward("undercount", "undercount_percent_signs.csv")
    assert cells(table, "undercount sd") == [[0.028, 0.002], [0.014, 0.0015]]


def test_a_small_sd_without_a_sign_is_a_share(read):
    for sd in ("0.002", "0.2"):
        assert cells(read("undercount", f"year,undercount,sd / 2000,2.8%,{sd}"), "sd") == [[0.002]]


def test_a_files_name_may_say_that_it_holds_emigrants(read):
    with pytest.raises(InputError, match="one direction"):
        read("net_migrants", "year,value / 2000,500", name="emigration.csv")
    table = read("net_migrants", "year,net_migrants / 2000,500", name="immigration.csv")
    assert cells(table, "net_migrants") == [[500]]


def test_priors_are_dated_by_their_survey():
    table = awkward("under5", "dhs_tag_row.csv", "Ghana")
    assert cells(table, "year_start q5") == [[2003, 0.105], [2014, 0.062]]
    rows = cells(awkward("fertility", "statcompiler_fertility.csv"), "year_start age_start rate")
    assert (len(rows), rows[0], rows[7]) == (14, [2008, 15, 0.1], [2014, 15, 0.09])


@pytest.mark.parametrize(
    ("kind", "name", "country", "cause"),
    [
        ("net_migrants", "migration_rate.csv", None, "rates"),
        ("observed_migrants", "migration_rate.csv", None, "rates"),
        ("net_migrants", "emigration.csv", None, "in one direction"),
        ("observed_migrants", "emigration.csv", None, "in one direction"),
        ("undercount", "overcount.csv", None, "overcount"),
        ("census", "national_and_states.csv", "Kenya", "Estados Unidos Mexicanos"),
    ],
)
def test_offices_tables_of_something_else(kind, name, country, cause):
    with pytest.raises(InputError, match=cause):
        awkward(kind, name, country)


@pytest.mark.parametrize(
    ("kind", "text", "expected"),
    [
        ("births", "year,UNIT_MULT,value / 2000,3,1.5 / 2001,0,1400", [1500, 1400]),
        ("births", "year,SCALAR_FACTOR,VALUE / 2000,units,9 / 2001,thousands,2", [9, 2000]),
        ("births", "year,unit,value / 2000,NR,900 / 2001,THS,1.1", [900, 1100]),
        ("births", "Unit: 10000 persons / year,births / 2000,1.5", [15_000]),
        ("births", "Births in lakhs / year,value / 2000,2.5", [250_000]),
        ("births", "Births to women / year,Male,Female / 2000,51,49", [100]),
        ("births", "Births and birth rates / year,value / 2000,41200", [41_200]),
        ("births", "year,births / 2000,410 / 2001,420 / Average,415", [410, 420]),
        ("death_counts", "Deaths per year / period,value / 2000-2005,300", [1500]),
        ("death_counts", "Annual report / period,deaths / 2000-2005,300", [300]),
        ("death_counts", "year,deaths / 2000,1500 / Source: office / (thousands)", [1.5e6]),
        ("net_migrants", 'year,value / 2000,"(1,200)" / 2001,+ 300', [-1200, 300]),
        ("net_migrants", "Immigration and emigration / year,net migration / 2000,-90", [-90]),
        ("net_migrants", "Net immigration / year,value / 2000,90", [90]),
        ("net_migrants", "Flow,year,value / Arrivals,2000,500 / Net,2000,200", [200]),
        ("births", ",2000 / Live births,1000 / Deaths,500 / Adoptions,30", [1000]),
        (
            "births",
            "year,births,Remark / 2000,90,Late births added / 2001,95,Provisional",
            [90, 95],
        ),
        ("fertility", "Age,1998 KDHS,2008-09 KDHS / 15-19,111,103", [0.111, 0.103]),
        ("under5", "year,q5 / 2000,7.5% / 2005,6%", [0.075, 0.06]),
        ("under5", "year,U5MR median,U5MR lower,U5MR upper / 2000,75,60,90", [0.075]),
        ("under5", "year,sex,U5MR / 2000,MA,80 / 2000,FE,70", [0.07, 0.08]),
        ("fertility", "year,age,rate / 2000,40-44,41 / 2000,45-49,(9)", [0.041, 0.009]),
        ("fertility_estimates", "year,TFR / 2000,1379", [1.379]),
        ("undercount", "Net undercount or overcount (%) / year,value / 2000,(0.3)", [-0.003]),
    ],
)
def test_numbers_as_they_are_meant(read, kind, text, expected):
    rows = read(kind, text).rows.drop(
        columns=["file", "row", "sd", "person_years"], errors="ignore"
    )
    assert rows.iloc[:, -1].tolist() == expected


@pytest.mark.parametrize(
    ("kind", "text", "cause"),
    [
        ("births", "Crude birth rate / year,value / 2000,31", "another measure of fertility"),
        ("births", "year,births (per 1000 people) / 2000,31", "holds fertility"),
        ("births", "year,births / 2000,1203.417 / 2001,1210.052", "fractions of people"),
        ("births", "Stillbirths / year,value / 2000,310", "something else"),
        ("births", "year,sex,births / 2000,female,310", "the others are missing"),
        ("births", "year,births / 2000,3.1%", "a share, not a count"),
        ("births", "year,month,births / 2000,January,31 / 2000,May,30", "None of them is the"),
        ("births", "year,Scale,births / 2000,myriads,31", "'myriads' is not known"),
        ("death_counts", "indicator,year,value / Number of infant deaths,2000,410", "some deaths"),
        ("death_counts", "Maternal deaths / year,deaths / 2000,410", "some deaths"),
        ("death_counts", "Death rate / year,deaths / 2000,8.1", "rates"),
        ("death_counts", "Deaths by financial year / year,deaths / 2000,810", "year_ends = 6"),
        ("census", "Country,2000,2001 / Peru,38.4167,36.2501", "fractions of people"),
        ("census", "year,Male,Female / 2019,23548.1,24014.7", "fractions of people"),
        (
            "curve",
            "year,age,rate / "
            + " / ".join(f"{y},{a},0.1" for y in range(2000, 2004) for a in range(5)),
            "duplicate",
        ),
        ("migration", "year,sex,age,value / 2000,f,0-4,5200", "Are the units right"),
        ("census", "Series Name,2000 / Urban population,4100", "some people"),
        ("census", "Series Code,2000 / SP.POP.0004.FE.5Y,14", "shares"),
        ("net_migrants", "Emigrants / year,migrants / 2000,900", "one direction"),
        ("net_migrants", "International migration: arrivals / year,value / 2000,900", "one dir"),
        ("net_migrants", "Flow,year,value / Emigration,2000,500", "one direction"),
        ("net_migrants", "People leaving the country / year,value / 2000,500", "one direction"),
        ("births", "Table,year,value / Deaths registered,2000,500", "holds deaths"),
        ("births", "year,births / FY2018,500", "year_ends"),
        ("undercount", "Coverage (%) / year,value / 2000,87", "coverage"),
        ("net_migrants", "Net emigration / year,value / 2000,900", "one direction"),
        ("net_migrants", "Series Name,2000 / International migrant stock,900", "one direction"),
        ("observed_migrants", "Net migration rate / year,net migration / 2000,-2", "rates"),
        ("fertility_estimates", "Series Code,2000 / SP.DYN.CBRT.IN,9.4", "another measure"),
        ("fertility_estimates", "Total wanted fertility rate / year,value / 2000,3", "another"),
        ("fertility_estimates", "year,value / 2000,31", "not between 0.3 and 15"),
        ("child_mortality", "Series Code,2000 / SH.DYN.NMRT,21", "under-five or infant"),
        ("undercount", "Census coverage rate / year,value / 2000,0.85", "coverage"),
    ],
)
def test_another_quantity_is_refused(read, kind, text, cause):
    with pytest.raises(InputError, match=cause):
        read(kind, text)


@pytest.mark.parametrize(
    "title",
    [
        "Peru, fertility rates",
        "Fertility rates, Peru",
        "Peru fertility rates",
        "Peru's fertility",
        "Fertility in Peru by age of mother",
        "Peru,,",
    ],
)
def test_another_countrys_table_however_its_title_is_put(read, title):
    text = f"{title} / year,age,rate / 2000,20-24,0.15"
    with pytest.raises(InputError, match="names 'Peru'"):
        read("fertility", text, country="Kenya")
    assert len(read("fertility", text, country="Peru").rows) == 1


def test_a_region_with_the_name_of_its_country_is_not_the_country(read):
    regions = {"Guatemala": 300, "Petén": 200, "Quiché": 190, "Izabal": 80}
    rows = (f"2018,{name},{age},{n}" for name, n in regions.items() for age in ("0-14", "15+"))
    with pytest.raises(InputError, match="None of them is the whole"):
        read("census", " / ".join(["year,Departamento,age,count", *rows]), country="Guatemala")


def test_the_nations_rates_among_those_of_its_regions(read):
    text = "year,Province,q5 / 2000,Coast,90 / 2000,Kenya,80 / 2000,Nyanza,120"
    assert cells(read("under5", text, country="KEN"), "q5") == [[0.08]]


@pytest.mark.parametrize(
    ("text", "hints", "start"),
    [
        ("Year ending March / year,births / 2018,900", {}, 2017.25),
        ("Births, July to June / year,births / 2017/18,900", {}, 2017.5),
        ("Births, April to March / year,births / 2017-18,900", {}, 2017.25),
        ("Year beginning 1 October / year,births / 2017,900", {}, 2017.75),
        ("year,Births (June years) / 2018,900", {}, 2017.5),
        ("Year ended,births / 30 September 2018,900", {}, 2017.75),
        ("year,births / 2017/18,900", {}, 2017.5),
        ("Period,births / YE June 2018,900", {}, 2017.5),
        ("Births in the last 12 months / date,births / 2018-01-01,900", {}, 2017),
        ("Births in the 12 months before the census / year,births / 2018,900", {}, 2017.5),
        ("Fiscal years / year,births / 2018,900", {"year_ends": 9}, 2017.75),
        ("Year ended 31 December / year,births / 2018,900", {}, 2018),
        ("Updated 30 June 2019 / year,births / 2018,900", {}, 2018),
    ],
)
def test_years_that_are_not_the_calendars(read, text, hints, start):
    assert cells(read("births", text, **hints), "year_start year_end") == [[start, start + 1]]


@pytest.mark.parametrize(
    ("text", "day"),
    [
        ("date,count / 40783,900", 239),
        ("year,count / 40783,900", 239),
        ("Population on 1.1. / year,count / 2011,900", 0),
        ("Table 1.1. Population 31.12.2011 / year,count / 2011,900", 364),
        ("Census of 2011-08-28 / year,count / 2011,900", 239),
        ("Population at year-end / year,count / 2011,900", 364),
        ("Population at 1 October / year,count / 2011,900 / 2016,950", 273),
        ("year,Population (31 December) / 2011,900", 364),
        ("indic_de,year,value / JAN,2011,900 / LBIRTH,2011,12", 0),
    ],
)
def test_the_day_of_a_population(read, text, day):
    assert cells(read("census", text), "year dated count")[0] == [2011 + day / 365, True, 900]


def test_a_mistyped_year_is_not_a_spreadsheets_date(read):
    with pytest.raises(InputError, match="'20111' is not a year"):
        read("census", "year,count / 20111,900")


@pytest.mark.parametrize(
    "text",
    [
        "year,SP.POP.0004.FE,SP.POP.05UP.FE,SP.POP.TOTL.FE.IN,SP.POP.0004.FE.5Y / 2000,9,80,89,10",
        "Series Code,2000 / SP.POP.0004.FE,9 / SP.POP.05UP.FE,80 / SP.POP.0004.FE.5Y,10.1",
        'Series Name,2000 / "Population ages 00-04, female",9 / "Population, female",89 / '
        '"Population ages 5 and above, female",80 / Population growth (annual %),2.5',
    ],
)
def test_the_world_banks_ages(read, text):
    expected = [["female", 0, 9], ["female", 5, 80]]
    assert cells(read("census", text), "sex age_start count") == expected


def test_three_panels_with_gaps_and_a_short_last_one(read):
    text = "year,Age,count,,Age,count,,Age,count / 2011,0,10,,2,12,,4+,90 / 2011,1,11,,3,13,,,"
    expected = [[0, 10], [1, 11], [2, 12], [3, 13], [4, 90]]
    assert cells(read("census", text), "age_start count") == expected


def test_rates_that_sum_to_100_are_per_100_if_they_are_trusted(read):
    rows = (f"2000,{age},{n}" for age, n in zip(GROUPS, [9, 22, 25, 21, 13, 7, 3], strict=True))
    table = read("fertility", " / ".join(["year,age,rate", *rows]), trust=True)
    np.testing.assert_allclose(5 * table.rows["rate"].sum(), 5)
