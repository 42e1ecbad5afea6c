"""Publishers' layouts. The numbers here and in awkward/ are invented."""

from pathlib import Path

import numpy as np
import pytest

from jaxdemog.tables import TableFile, read_table

AWKWARD = Path(__file__).with_name("awkward")
WPP = "LocID,ISO3_code,Location,Variant,Time"


def awkward(kind, name, country=None, **hints):
    return read_table(kind, TableFile(file=AWKWARD / name, **hints), country=country)


def totals(rows):
    return rows.groupby("sex")["count"].sum().to_dict()


def cells(table, *columns):
    return table.rows[list(columns)].replace({np.nan: None}).to_numpy().tolist()


def test_the_world_banks_indicator_gives_the_sex(save):
    female = AWKWARD / "worldbank_under5.csv"
    assert cells(read_table("under5", female, country="Namibia"), "sex", "q5") == [
        ["female", q5] for q5 in (0.0701, 0.0722, 0.0443)
    ]
    male = save(female.read_text().replace("female", "male").replace("70.1", "80.1"))
    both = read_table("under5", [female, male], country="Namibia")
    assert cells(both, "sex", "q5")[:2] == [["female", 0.0701], ["male", 0.0801]]


def test_of_many_indicators_the_wanted_ones_are_read(read):
    table = read(
        "under5",
        "Country Name,Series Name,2000 [YR2000] / "
        'Peru,"Fertility rate, total (births per woman)",2.9 / '
        'Peru,"Mortality rate, infant, male (per 1,000 live births)",31 / '
        'Peru,"Mortality rate, under-5 (per 1,000 live births)",38 / '
        'Peru,"Mortality rate, under-5, female (per 1,000 live births)",35 / '
        'Peru,"Mortality rate, under-5, male (per 1,000 live births)",41',
    )
    assert cells(table, "sex", "q5") == [["female", 0.035], ["male", 0.041]]


def test_indias_header_crosses_residence_with_sex_and_numbers_its_columns():
    table = awkward("census", "india_c13.csv", year=2011)
    assert totals(table.rows) == {"male": 3100, "female": 2900}
    assert cells(table, "age_start", "age_end")[:3] == [[0, 1], [1, 2], [2, None]]


@pytest.mark.parametrize(
    "numbers", ["1,2,3,4,5,6,7", "(1),(2),(3),(4),(5),(6),(7)", "A,1,2,3,4,5,6"]
)
def test_sex_above_residence_and_other_rows_of_column_numbers(read, numbers):
    table = read(
        "census",
        f"Age,Males,,,Females,, / ,Urban,Rural,Total,Urban,Rural,Total / {numbers} / "
        "0-4,30,20,50,28,19,47 / 5+,300,200,500,310,220,530",
        year=2011,
    )
    assert totals(table.rows) == {"male": 550, "female": 577}


def test_eurostats_open_group_starts_where_the_others_end():
    table = awkward("census", "eurostat_open_ended.csv")
    assert cells(table, "age_start", "age_end")[-1] == [3, None]
    assert totals(table.rows) == {"male": 16600, "female": 17300}


@pytest.mark.parametrize("separator", "\t;")
def test_eurostats_bulk_file_as_published_and_as_a_spreadsheet_saves_it(read, separator):
    text = (AWKWARD / "eurostat_bulk.tsv").read_text().replace("\t", separator)
    rows = read("census", text, country="MT").rows
    assert totals(rows.query("year == 2016")) == {"female": 15300, "male": 14300}
    assert rows["age_start"].max() == 2


def test_eurostats_sdmx_file_in_thousands_whose_open_age_varies(read):
    rows = [
        f"ESTAT:DEMO(1.0),THS:Thousand,{age},F:Females,EL:Greece,{year},{value},p"
        for year, values in ((2001, (1.5, "", 20.5)), (2011, (1.6, 1.7, 19.5)))
        for age, value in zip(
            ("Y_LT1:Less than 1", "Y1:1 year", "Y_OPEN:Open"), values, strict=True
        )
    ]
    header = "DATAFLOW,unit,age,sex,geo,TIME_PERIOD,OBS_VALUE,OBS_FLAG"
    table = read("census", " / ".join([header, *rows]), country="Greece")
    assert cells(table, "year", "age_start", "age_end", "count") == [
        *([2001, 0, 1, 1500], [2001, 1, None, 20500]),
        *([2011, 0, 1, 1600], [2011, 1, 2, 1700], [2011, 2, None, 19500]),
    ]


def test_ages_in_the_names_of_columns(read):
    table = awkward("fertility", "idb_fertility.csv", "Namibia")
    assert len(table.rows) == 14
    assert cells(table, "year_start", "age_start", "age_end", "rate")[0] == [2000, 15, 20, 0.08]
    table = read("census", "YEAR,MPOP0_4,MPOP5_PLUS,FPOP0_4,FPOP5_PLUS / 2010,11,120,10,130")
    assert cells(table, "sex", "age_start", "age_end", "count") == [
        *(["female", 0, 5, 10], ["female", 5, None, 130]),
        *(["male", 0, 5, 11], ["male", 5, None, 120]),
    ]


@pytest.mark.parametrize("year", [None, 2010])
def test_numbers_for_sexes_and_totals(year):
    table = awkward("census", "uscensus_agesex.csv", columns={"count": "CENSUS2010POP"}, year=year)
    assert totals(table.rows) == {"male": 2090, "female": 2010}
    assert set(table.rows["year"]) == {2010}
    assert not any("not match" in note for note in table.notes)


def test_other_numberings_of_the_sexes_are_not_guessed(read):
    with pytest.raises(ValueError, match="sex 0 is not the total"):
        read("census", "year,sex,age,count / 2011,0,0,100 / 2011,1,0,105 / 2011,2,0,205")


def test_a_title_that_could_be_a_header_is_passed_over(read):
    text = "Last updated,2020-07-01 / Draft / Country Name,Code,2000 / Peru,PER,1.04"
    assert cells(read("srb", text), "year_start", "srb") == [[2000, 1.04]]


def test_unheaded_columns_in_german():
    rows = awkward("census", "destatis_12411.csv", "Germany").rows
    assert totals(rows) == {"male": 397100, "female": 406700}
    assert rows["year"].tolist() == [2014 + 364 / 365] * 6


def test_empty_years_and_a_change_of_territory():
    table = awkward("census", "hmd_population_gaps.txt", "Belgium")
    assert sorted(set(table.rows["year"])) == [2010, 2011]
    assert table.rows["dated"].all()
    assert totals(table.rows.query("year == 2011")) == {"female": 5541500, "male": 5344500}
    assert any("2011-, before a change of territory" in note for note in table.notes)


@pytest.mark.parametrize(
    ("kind", "column", "value"), [("srb", "srb", 1.03), ("under5", "q5", 0.02)]
)
def test_the_uns_empty_row_for_2101(read, kind, column, value):
    text = f"{WPP},TPopulation1Jan,SRB,Q5 / 404,KEN,Kenya,Medium,2100,9.5,103,20 / "
    table = read(kind, f"{text}404,KEN,Kenya,Medium,2101,9.6,,")
    assert cells(table, "year_start", column) == [[2100, value]]


@pytest.mark.parametrize(
    ("name", "title", "year", "dated"),
    [
        ("WPP2024_Population1JanuaryBySingleAgeSex_Medium.csv", "", 1960, True),
        ("WPP2024_PopulationBySingleAgeSex_Medium.csv", "", 1960, False),
        ("table.csv", "Population au 1er janvier / ", 1960, True),
        ("table.csv", "Bevölkerung am 31. Dezember / ", 1960 + 365 / 366, True),
        ("table.csv", "Population 1 January / ", 1960, True),
        ("table.csv", "Residents as of January 1st 1960 / ", 1960, True),
        ("table.csv", "Population on 1 July / ", 1960, False),
        ("table.csv", "Last updated 1 January 1960 / ", 1960, False),
    ],
)
def test_the_day_in_a_title_or_a_name_dates_a_population(read, name, title, year, dated):
    text = f"{title}{WPP},AgeGrp,PopMale,PopFemale / 404,KEN,Kenya,Medium,1960,0+,1.5,1.6"
    rows = read("base_population", text, name=name).rows
    assert rows["year"].tolist() == [year] * 2
    assert ("dated" in rows and rows["dated"].all()) or year % 1 if dated else "dated" not in rows
