"""Tables of something else are refused, and advice leads to the right table."""

import re
import tomllib
from pathlib import Path

import pytest

from jaxdemog import InputError
from jaxdemog.tables import TableFile, read_table

AWKWARD = Path(__file__).with_name("awkward")


def by_age(heading, ages, values, title=""):
    rows = (f"2000,{age},{value}" for age, value in zip(ages, values, strict=True))
    return " / ".join([*filter(None, [title]), f"year,age,{heading}", *rows])


MOTHERS = [f"{age}-{age + 4}" for age in range(15, 50, 5)]
BIRTHS = [9100, 25400, 24100, 16800, 8300, 2200, 310]
LIFE = ["0-4", "5-9", "10-29", "30-59", "60-64", "65-69", "70-89", "90-94", "95+"]


@pytest.mark.parametrize(
    ("kind", "name", "country", "cause", "first"),
    [
        (
            "under5",
            "worldbank_adult_rate.csv",
            "Namibia",
            "says that it holds adult mortality",
            0.2801,
        ),
        ("fertility", "fertility_percentages.txt", None, "sums to 100, so these are shares", 0.01),
        ("fertility", "hfd_other_country.txt", "Namibia", "its title names 'Japan'", 0.05),
    ],
)
def test_publishers_tables_of_something_else_unless_the_user_overrules(
    kind, name, country, cause, first
):
    with pytest.raises(InputError, match=f"{cause}.*trust"):
        read_table(kind, AWKWARD / name, country=country)
    rows = read_table(kind, TableFile(file=AWKWARD / name, trust=True), country=country).rows
    assert rows.iloc[0, -3] == first


@pytest.mark.parametrize(
    ("kind", "text", "cause"),
    [
        ("fertility", by_age("births", MOTHERS, BIRTHS), "counts, not rates"),
        ("fertility", by_age("value", MOTHERS, BIRTHS), "counts, not rates"),
        ("fertility", by_age("N", MOTHERS, range(40, 47), "Naissances par âge"), "counts, not"),
        ("fertility", by_age("value", MOTHERS, [9, 22, 25, 21, 13, 7, 3]), "shares"),
        (
            "fertility",
            by_age("value", MOTHERS, [0.1, 0.3, 0.3, 0.1, 0.1, 0.1, 0], "Shares"),
            "shares",
        ),
        ("fertility", by_age("value", MOTHERS, [0.01 * n for n in range(1, 8)]), "rise with age"),
        ("fertility", by_age("value", MOTHERS, [0.3, 0.6, 0.7, 0.7, 0.6, 0.5, 0.4]), "19 children"),
        ("under5", "Taux de mortalité infantile / année,valeur / 2000,45", "infant mortality"),
        ("under5", "Life expectancy at birth / year,Male,Female / 2000,61,65", "life expectancy"),
        ("under5", "indicator,year,value / Under-five deaths,2000,410", "counts, not rates"),
        ("srb", "Sex ratio (females per 1000 males) / year,value / 2000,1010", "girls per boy"),
        ("srb", "Total fertility rate / year,value / 2000,1.3", "holds fertility"),
        ("mortality", by_age("value", LIFE, range(90, 99), "Gestorbene"), "counts, not rates"),
        (
            "mortality",
            by_age("value", LIFE, [90, 20, 60, 200, 400, 500, 900, 99, 30]),
            "fall in old",
        ),
        ("mortality", by_age("value", LIFE, [0.1] * 7 + [0.8, 1]), "probabilities of dying"),
        ("mortality", by_age("value", LIFE, [0.1] * 9, "Probability of dying"), "probabilities"),
        ("census", by_age("Number", LIFE, range(90, 99), "Defunciones por edad"), "holds deaths"),
        (
            "census",
            by_age("count", LIFE, [90, 20, 90, 900, 800, 990, 9000, 99, 30]),
            "among deaths",
        ),
        ("census", by_age("count", LIFE, [12.5] * 7 + [10.1, 2.4]), "shares, not people"),
        ("census", by_age("count", LIFE, [0.01] * 9), "rates, not people"),
        ("census", "unit,year,age,value / Percentage,2000,0-14,17", "shares, not counts"),
        ("deaths", by_age("Male", LIFE, [0.01] * 9, "Death rates (period 5x1)"), "death rates"),
    ],
)
def test_tables_of_something_else(read, kind, text, cause):
    with pytest.raises(InputError, match=cause) as refused:
        read(kind, text)
    assert not re.search("units|columns =", str(refused.value))


@pytest.mark.parametrize(
    ("kind", "title", "heading", "value", "expected"),
    [
        ("fertility", '"Births per 1,000 women"', "value", 85, 0.085),
        ("fertility", "Births: final data", "Rate", 85, 0.085),
        ("fertility", "Population Division: World Population Prospects", "value", 85, 0.085),
        ("mortality", "Life expectancy and life tables", "mx", 0.002, 0.002),
        ("mortality", "Décès pour 1 000 habitants", "valeur", 8, 0.008),
        ("census", "Fertility and mortality survey: listing", "Number", 1200, 1200),
        ("census", "Births and deaths of 2000", "Population", 1200, 1200),
        ("census", '"Papua New Guinea, New Ireland"', "count", 1200, 1200),
        ("census", "Without 5 thousand people in camps", "count", 1200, 1200),
        ("census", "From a sample of 1 in 1000", "count", 1200, 1200),
        ("fertility", "Exported from PC-Axis", "value", 85, 0.085),
        ("census", "Source: Australia", "count", 1200, 1200),
    ],
)
def test_titles_that_only_seem_to_object(read, kind, title, heading, value, expected):
    rows = read(kind, by_age(heading, ["20-24"], [value], title), country="PNG").rows
    assert rows.iloc[0, -3] == expected


def test_of_files_titled_by_country_each_country_gets_its_own(save):
    files = [
        save(by_age("ASFR", ["20-24"], [rate], title), f"{rate}.csv")
        for title, rate in (("Geburtenziffern: Deutschland", 0.04), ("Fertility in Kenya", 0.2))
    ]
    for country, rate in (("DEU", 0.04), ("Kenya", 0.2)):
        assert read_table("fertility", files, country=country).rows["rate"].tolist() == [rate]


def test_a_factor_turns_shares_into_rates():
    source = TableFile(file=AWKWARD / "fertility_percentages.txt", units=2 / 500)
    assert 5 * read_table("fertility", source).rows["rate"][:7].sum() == pytest.approx(2)


def in_parts(heading, parts):
    rows = (
        f"2000,{age},{name},{size * (age + 1)}" for name, size in parts.items() for age in range(3)
    )
    return " / ".join([f"year,age,{heading},count", *rows])


LONG = "Everybody's usual residence on the night of the census as corrected afterwards"


@pytest.mark.parametrize(
    "parts", [{"North": 40, "Everywhere": 100, "South": 60}, {LONG: 100, "de facto": 98}]
)
def test_the_rows_that_a_message_advises_are_the_whole_table(read, parts):
    text = in_parts("basis", parts)
    with pytest.raises(InputError) as refused:
        read("census", text)
    hints = tomllib.loads(re.search(r"where = \{.*?\}", str(refused.value))[0])
    assert read("census", text, **hints).rows["count"].tolist() == [100, 200, 300]


@pytest.mark.parametrize("parts", [{"Urban": 50, "Rural": 50}, {"North": 30, "South": 70}])
def test_no_part_is_advised_in_place_of_the_whole(read, parts):
    with pytest.raises(InputError, match="None of them is the whole") as refused:
        read("census", in_parts("basis", parts))
    assert "where =" not in str(refused.value)


def test_indias_table_needs_only_the_hint_that_its_message_names():
    with pytest.raises(InputError, match="set year") as refused:
        read_table("census", AWKWARD / "india_c13.csv")
    assert "where" not in str(refused.value)
