"""Picking countries out of tables of many, and the UN's bulk layouts."""

import gzip
import tracemalloc

import pytest

from jaxdemog._errors import InputError
from jaxdemog.tables import UnknownCountry, read_countries, read_table

RATIOS = (
    "country,year,srb / Namibia,2000,1.01 / Niger,2000,1.02 / Nigeria,2000,1.03 / "
    'United Republic of Tanzania,2000,1.04 / "Congo, Dem. Rep.",2000,1.05 / Congo,2000,1.06'
)
WPP = (
    "SortOrder,LocID,Notes,ISO3_code,ISO2_code,SDMX_code,LocTypeID,LocTypeName,ParentID,Location,"
    "VarID,Variant,Time"
)
PLACES = [
    "1,900,,,,1,1,World,0,World",
    '2,344,5,HKG,HK,344,4,Country/Area,906,"China, Hong Kong SAR"',
    "3,516,,NAM,NA,516,4,Country/Area,913,Namibia",
]
AGES = "MidPeriod,AgeGrp,AgeGrpStart,AgeGrpSpan"


def bulk(columns, rows, places=PLACES):
    """A file in the layout of WPP 2024, with made-up numbers."""
    lines = [f"{WPP},{columns}", *(f"{place},{row}" for place in places for row in rows)]
    return gzip.compress("\n".join(lines).encode("utf-8-sig"), 1)


@pytest.mark.parametrize(
    ("country", "srb"),
    [
        ("namibia", 1.01),
        ("NAM", 1.01),
        ("NA", 1.01),
        ("Niger", 1.02),
        ("Tanzania", 1.04),
        ("COD", 1.05),
        ("Congo", 1.06),
    ],
)
def test_name_or_code(read, country, srb):
    assert list(read("srb", RATIOS, country=country).rows["srb"]) == [srb]


def test_unknown_country_gets_the_nearest(read):
    with pytest.raises(UnknownCountry, match="Did you mean 'Namibia'"):
        read("srb", RATIOS, country="Namibbia")


def test_several_countries_need_a_choice_but_none_needs_none(read):
    with pytest.raises(InputError, match="several countries"):
        read("srb", RATIOS)
    assert read("srb", "year,srb / 2000,1.05", country="Togo").country is None


def test_one_table_links_a_name_to_the_code_that_another_uses(save):
    coded = save("iso3,year,srb / UTO,2001,1.02 / ERE,2001,1.03", "a.csv")
    named = save("country,iso3,year,srb / Utopia,UTO,2000,1.01", "b.csv")
    table = read_table("srb", [coded, named], country="utopia")
    assert list(table.rows["srb"]) == [1.01, 1.02]
    assert list(read_countries("srb", [coded, named])) == ["Utopia", "ERE"]


def test_bad_rows_cost_only_their_country(save):
    path = save(f"{RATIOS} / Niger,2001,x / Source: made up")
    tables = read_countries("srb", path, ["NER", "nigeria", "Peru"])
    assert "row 8: srb 'x'" in str(tables["NER"])
    assert tables["nigeria"].country == "Nigeria"
    assert isinstance(tables["Peru"], UnknownCountry)
    assert len(read_countries("srb", path)) == 6


def test_a_country_named_once_heads_its_rows(read):
    text = "country,year,srb / Peru,2000,1.01 / ,2001,1.02 / Togo,2000,1.03 / ,2001,1.04"
    assert list(read("srb", text, country="Togo").rows["srb"]) == [1.03, 1.04]


def test_a_row_without_its_country_is_not_lost(read):
    text = "country,year,srb / Peru,2000,1 / Peru,2001,1 / ,2000,1 / Togo,2001,1 / Togo,2002,1"
    with pytest.raises(InputError, match="row 4: country is empty"):
        read("srb", text, country="Togo")


def test_wpp_population_is_in_thousands(save):
    rows = [
        "2,Medium,1960,1960.5,0,0,1,12.345,12.001,24.346",
        "2,Medium,1960,1960.5,1+,1,-1,300.5,310,610.5",
    ]
    tables = read_countries(
        "base_population", save(bulk(f"{AGES},PopMale,PopFemale,PopTotal", rows))
    )
    assert list(tables) == ["China, Hong Kong SAR", "Namibia"]
    found = tables["Namibia"].rows
    assert list(found["count"]) == [12001, 310000, 12345, 300500]
    assert list(found["age_end"].isna()) == [False, True, False, True]


def test_wpp_fertility_is_the_medium_variant_per_thousand(read):
    rows = [
        "2,Medium,2030,2030.5,20-24,20,5,150.123,25.1,9",
        "3,High,2030,2030.5,20-24,20,5,180,25,9",
    ]
    content = bulk(f"{AGES},ASFR,PASFR,Births", rows)
    assert list(read("fertility", content, country="NA").rows["rate"]) == [0.150123]
    high = read("fertility", content, country="Hong Kong", where={"Variant": "High"})
    assert list(high.rows["rate"]) == [0.18]


def test_wpp_indicators(read):
    content = bulk("PopSexRatio,TFR,SRB,DeathsMale,Q5", ["2,Medium,1960,96.5,6.1,101.1,5.2,187.5"])
    assert list(read("srb", content, country="NAM").rows["srb"]) == [1.011]
    assert read("under5", content, country="NAM").rows[["sex", "q5"]].values.tolist() == [
        ["both", 0.1875]
    ]


def test_wpp_life_table(read):
    ages = [
        "0,0,1,0.1,0.09,100000,95000",
        "1-4,1,4,0.02,0.07,91000,350000",
        "5+,5,-1,0.03,1,85000,9",
    ]
    rows = [
        f"2,Medium,1960,1960.5,1,{sex},{age}" for sex in ("Male", "Female", "Total") for age in ages
    ]
    content = bulk("MidPeriod,SexID,Sex,AgeGrp,AgeGrpStart,AgeGrpSpan,mx,qx,lx,Lx", rows)
    under5 = read("under5", content, country="Namibia").rows
    assert under5[["sex", "q5"]].values.tolist() == [["female", 0.15], ["male", 0.15]]
    assert list(read("mortality", content, country="Namibia").rows["mx"]) == [0.1, 0.02, 0.03] * 2


def test_wpp_2019_has_periods_and_no_letter_codes(read):
    text = (
        "LocID,Location,VarID,Variant,Time,MidPeriod,SRB / 516,Namibia,2,Medium,1950-1955,1953,1.01"
    )
    assert read("srb", text, country="NAM").rows.iloc[0, :3].tolist() == [1950, 1955, 1.01]


def test_other_countries_are_not_held_in_memory(save):
    rows = [
        f"2,Medium,{year},{year}.5,{age},{age},1,100.5"
        for year in range(1950, 2000)
        for age in range(15, 50)
    ]
    others = [f"{n},{n},,,,{n},4,Country/Area,1,Place {n}" for n in range(100)]
    path = save(bulk(f"{AGES},ASFR", rows, [*others, PLACES[2]]))
    read_table("fertility", path, country="Place 0")  # loads the list of countries
    tracemalloc.start()
    table = read_table("fertility", path, country="Namibia")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert list(table.rows["row"]) == list(range(100 * len(rows) + 2, 101 * len(rows) + 2))
    assert peak < len(gzip.decompress(path.read_bytes())) / 3
