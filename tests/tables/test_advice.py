"""Each piece of advice in a message, followed, gives the right table."""

import re
import tomllib

import pytest

from jaxdemog import InputError
from jaxdemog.tables import read_table

MOST_HINTS = 8
_ADVICE = re.compile(r"\b(\w+) = (\{.*?\}|\".*?\"|'.*?'|\w+)")
POLISH = (
    "Rok;Wiek;Płeć;Ludność / 2011;0-4 lata;Kobiety;10 / 2011;5 i więcej;Kobiety;90 / "
    "2011;0-4 lata;Mężczyźni;11 / 2011;5 i więcej;Mężczyźni;80 / 2011;Ogółem;Mężczyźni;91 / "
    "2011;Mediana wieku;Mężczyźni;38"
)
# What someone who reads Polish puts in place of NAME and MEANING.
ANSWERS = {
    "age": "Wiek",
    "count": "Ludność",
    "year": "Rok",
    "Kobiety": "female",
    "Mężczyźni": "male",
    "0-4 lata": "0-4",
    "5 i więcej": "5+",
    "Ogółem": "total",
    "Mediana wieku": "ignore",
}


def followed(read, kind, text):
    """The table once the first hint of each message has been added."""
    hints = {}
    for _ in range(MOST_HINTS + len(ANSWERS)):
        try:
            return read(kind, text, **hints), hints
        except InputError as error:
            found = list(_ADVICE.finditer(str(error)))
            assert found, error
            ((name, value),) = tomllib.loads(found[0][0]).items()
        if isinstance(value, dict):
            answers = {k: ANSWERS[k] if v in ("NAME", "MEANING") else v for k, v in value.items()}
            value = hints.get(name, {}) | answers
        hints[name] = value
    pytest.fail(f"The advice goes round in circles: {hints}")


def test_a_table_in_a_language_that_we_do_not_know(read):
    table, hints = followed(read, "census", POLISH)
    assert table.rows[["sex", "age_start", "count"]].to_numpy().tolist() == [
        *(["female", 0, 10], ["female", 5, 90], ["male", 0, 11], ["male", 5, 80])
    ]
    assert hints.keys() == {"columns", "words"}


def test_words_serve_in_headings_and_within_labels(read):
    words = {
        "年龄": "age",
        "男": "male",
        "女": "female",
        "岁及以上": "+",
        "岁": "",
        "万人": "(10000)",
    }
    text = "万人 / 年龄,2020,2020 / ,男,女 / 0-4岁,4.1,3.7 / 5岁及以上,68,65"
    assert read("census", text, words=words).rows["count"].tolist() == [37e3, 65e4, 41e3, 68e4]


@pytest.mark.parametrize(
    ("kind", "text", "column", "expected"),
    [
        ("fertility", "year,age,rate / 2000,20,17.5 / 2000,21,18.5", "rate", [0.175, 0.185]),
        ("fertility", "year,age,rate / 2000,20,17.5% / 2000,21,18.5%", "rate", [0.175, 0.185]),
        ("births", "year,births / 2000,1203.417", "births", [1_203_417]),
        ("births", "year,Scale,births / 2000,tysiace,12", "births", [12_000]),
        ("births", "Fiscal years / year,births / 2000,900", "year_start", [1999.5]),
        ("births", "Deaths / year,value / 2000,900", "births", [900]),
        ("child_mortality", "year,value / 2000,50", "q", [0.05]),
        ("child_mortality", "year,Study,q5 / 2000,A,50 / 2000,B,60", "source", ["A", "B"]),
        ("census", "year,age,count / 03/04/2001,0+,5", "year", [2001 + 92 / 365]),
        ("census", "year;age;count / 2011;0;1,234 / 2011;1;2,345", "count", [1234, 2345]),
    ],
)
def test_the_advised_hint_gives_the_right_numbers(read, kind, text, column, expected):
    table, hints = followed(read, kind, text)
    assert hints and table.rows[column].tolist() == expected


def test_percentages_keep_their_units_in_a_column_that_a_hint_names(read):
    text = "year,Umieralnosc (%), / ,ogolem,miasta / 2000,7.5,6.1"
    assert read("under5", text, columns={"q5": "ogolem"}).rows["q5"].tolist() == [0.075]


@pytest.mark.parametrize(
    ("kind", "heading", "codes", "hints"),
    [
        ("census", "Kod", range(1, 19), {"columns": {"age": "Kod"}}),
        ("census", "Kod", range(18), {"columns": {"age": "Kod"}}),
        ("census", "AGEGRP", range(19), {}),
        ("death_counts", "age", range(1, 19), {}),
        ("births", "age", range(1, 8), {}),
    ],
)
def test_the_codes_of_groups_do_not_become_ages(read, kind, heading, codes, hints):
    text = " / ".join([f"year,{heading},value", *(f"2000,{code},{900 - code}" for code in codes)])
    with pytest.raises(InputError, match="codes of groups"):
        read(kind, text, **hints)


def test_a_command_that_takes_only_a_path_is_told_where_its_hints_go(save):
    path = save("year,Wiek,count / 2011,0-4 lata,9 / 2011,5-9 lat,8")
    with pytest.raises(InputError, match=r"table\.toml, with file = 'table\.csv'"):
        read_table("census", path)
    hints = "file = 'table.csv' / columns = { age = 'Wiek' } / words = { lata = '', lat = '' }"
    assert read_table("census", save(hints, "table.toml")).rows["age_end"].tolist() == [5, 10]


@pytest.mark.parametrize(
    ("hints", "cause"),
    [
        ("file = 'a.csv' / unit = 'x'", "Did you mean 'units'"),
        ("units = 'thousands'", "file: Field required"),
        ("file = 'table.csv' / words = { 1 = '0-4' }", "has no letter"),
    ],
)
def test_a_bad_file_of_hints(save, hints, cause):
    save("year,count / 2011,9")
    with pytest.raises(InputError, match=cause):
        read_table("census", save(hints, "hints.toml"))
