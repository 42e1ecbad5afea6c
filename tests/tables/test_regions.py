"""One invented census by region, in the layouts that offices keep it in."""

import itertools

import numpy as np
import pandas as pd
import pytest

from jaxdemog import InputError
from jaxdemog.tables import TableFile, read_boundaries, read_regions

REGIONS, YEARS, SEXES = ["North Coast", "São Tomé", "Zone 3"], [2001, 2011], ["female", "male"]
AGES = {"0-14": 0, "15-39": 15, "40-64": 40, "65+": 65}
LONG = pd.DataFrame(
    itertools.product(REGIONS, YEARS, SEXES, AGES), columns=["region", "year", "sex", "age"]
).assign(count=np.random.default_rng(0).integers(2000, 9000, 48))
EXPECTED = {((r,), y, s, AGES[a]): count for r, y, s, a, count in LONG.itertuples(index=False)}


def counts(table):
    """By the names of the area, the year, the sex and the first age. The nation is left out."""
    names = [tuple(name.text for name in area) for area in table.areas]
    rows = table.rows[["region", "year", "sex", "age_start", "count"]].itertuples(index=False)
    return {(names[r], year, sex, age): n for r, year, sex, age, n in rows if names[r]}


def across(columns, table=LONG):
    others = [key for key in table if key not in (*columns, "count")]
    return table.pivot_table("count", others, columns, aggfunc="sum", sort=False)


def joined(table, separator=" "):
    return table.set_axis([separator.join(map(str, each)) for each in table], axis=1)


def sections():
    lines = ["Age,Year,Females,Males"]
    for region, rows in across(["sex"]).reset_index().groupby("region"):
        lines += [
            f"{region},,,",
            *(f"{r.age},{r.year},{r.female},{r.male}" for r in rows.itertuples()),
        ]
    return "\n".join(lines)


def named_once():
    table = across(["sex"]).reset_index()
    return table.assign(region=table["region"].mask(table["region"].duplicated(), "")).to_csv(
        index=False
    )


LAYOUTS = {
    "long": LONG.to_csv(index=False),
    "in French": LONG.set_axis(["Département", "Année", "Sexe", "Âge", "Effectif"], axis=1).to_csv(
        index=False, sep=";"
    ),
    "an unknown heading": LONG.rename(columns={"region": "Aimag"}).to_csv(index=False),
    "no heading": LONG.rename(columns={"region": ""}).to_csv(index=False),
    "under a title": "Population by province\n\n" + LONG.to_csv(index=False) + "Source: a census\n",
    "ages across": across(["age"]).to_csv(),
    "years across": across(["year"]).to_csv(),
    "sexes and ages across": joined(across(["sex", "age"])).to_csv(),
    "regions across": across(["region"]).to_csv(),
    "regions across with a total": across(["region"])
    .assign(Total=lambda t: t.sum(axis=1))
    .to_csv(),
    "regions over sexes": across(["region", "sex"]).to_csv(),
    "years over regions": across(["year", "region"]).to_csv(),
    "regions and sexes in one heading": joined(across(["region", "sex"]), "_").to_csv(),
    "regions as sections": sections(),
    "regions named once": named_once(),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_same_counts(layout, tmp_path):
    (path := tmp_path / "table.csv").write_text(LAYOUTS[layout], encoding="utf-8")
    assert counts(read_regions(path)) == EXPECTED


@pytest.mark.parametrize("key", ["year", "region"])
def test_a_workbook_may_have_a_sheet_for_each_census_or_region(key, tmp_path):
    with pd.ExcelWriter(path := tmp_path / "book.xlsx") as book:
        pd.DataFrame({"Notes": ["Invented"]}).to_excel(book, sheet_name="Read me", index=False)
        for name, rows in LONG.groupby(key):
            rows.drop(columns=key).to_excel(book, sheet_name=str(name), index=False)
    table = read_regions(path)
    assert counts(table) == EXPECTED
    assert "[Read me] was passed over" in table.notes[0]


@pytest.mark.parametrize("is_across", [False, True])
def test_codes_keep_their_zeros(is_across, tmp_path):
    coded = LONG.replace(dict(zip(REGIONS, ["01", "02", "010"], strict=True)))
    (across(["region"], coded).reset_index() if is_across else coded).to_csv(
        tmp_path / "t.csv", index=False
    )
    assert read_regions(tmp_path / "t.csv").areas == tuple(((c, c),) for c in ["01", "02", "010"])


def test_regions_that_are_also_countries_are_regions():
    states = LONG.replace(dict(zip(REGIONS, ["Georgia", "AL", "PAN"], strict=True)))
    table = read_regions(states.assign(iso3="USA"), country="United States")
    assert [area[0].text for area in table.areas] == ["Georgia", "AL", "PAN"]


def test_cod_ps_gives_each_level_its_names_and_codes(tmp_path):
    (path := tmp_path / "t.csv").write_text(
        "year,ISO3,ADM1_EN,ADM1_FR,ADM1_PCODE,ADM2_EN,ADM2_PCODE,F_TL,M_TL,F_00_64,F_65Plus,M_00_64,M_65Plus\n"
        "2020,TGO,North,Nord,TG01,Central,TG0101,50,40,45,5,36,4\n"
        "2020,TGO,North,Nord,TG01,Hills,TG0102,30,20,27,3,18,2\n"
        "2020,TGO,South,Sud,TG02,Central,TG0201,70,60,63,7,54,6\n"
    )
    table = read_regions(path)
    assert table.areas[2] == (("South", "TG02"), ("Central", "TG0201"))
    assert counts(table)[("North", "Hills"), 2020, "male", 65] == 2
    assert table.rows["count"].sum() == 270


@pytest.mark.parametrize(
    "text",
    [
        "Province,District,2001\nA,,30\n,One,10\n,Two,20\nB,,70\n,Three,70",
        "District,Province,2001\nTotal,A,30\nOne,A,10\nTwo,A,20\nTotal,B,70\nThree,B,70",
        "region,parent,2001\nA,,30\nOne,A,10\nTwo,A,20\nB,,70\nThree,B,70",
    ],
)
def test_provinces_have_rows_of_their_own_among_their_districts(text, tmp_path):
    (path := tmp_path / "t.csv").write_text(text)
    found = {"/".join(key[0]): count for key, count in counts(read_regions(path)).items()}
    assert found == {"A": 30, "A/One": 10, "A/Two": 20, "B": 70, "B/Three": 70}


def test_a_hint_names_the_column_of_regions(tmp_path):
    LONG.assign(name="x").rename(columns={"region": "Ours"}).to_csv(tmp_path / "t.csv", index=False)
    hinted = TableFile(file=tmp_path / "t.csv", columns={"region": "Ours"})
    assert counts(read_regions(hinted)) == EXPECTED


@pytest.mark.parametrize(
    ("table", "said"),
    [
        (LONG.query("region == 'Zone 3'").drop(columns="region"), "'region' is missing"),
        (pd.concat([LONG, LONG[:1]]), "row 49: this is a duplicate of row 1"),
        (LONG.assign(count=-LONG["count"]), "is negative"),
    ],
)
def test_faults_are_named(table, said):
    with pytest.raises(InputError, match=said):
        read_regions(table)


@pytest.mark.parametrize(
    "text",
    [
        "old,new\nOld Town,007\nOld Town,New Town",
        "Changes since 1990\n\nNouveau nom;Ancien nom\n007;Old Town\nNew Town;\n",
        "old_region\tnew_region\tremarks\nOld Town\t'007\tsplit\nOld Town\tNew Town\t",
    ],
)
def test_boundaries_are_read_as_text(text, tmp_path):
    (path := tmp_path / "b.csv").write_text(text)
    found = read_boundaries(path)[["old", "new"]].to_numpy().tolist()
    assert found == [["Old Town", "007"], ["Old Town", "New Town"]]


@pytest.mark.parametrize(
    ("columns", "said"),
    [
        ({"a": ["x"], "b": ["y"]}, "needs the columns 'old' and 'new'"),
        ({"old": ["x"], "new": [""]}, "row 1: new is empty"),
        ({"old": "x", "new": ["y", "z"], "share": [0.5, 0.3]}, "add up to 1 or to 100"),
        ({"old": ["x"], "new": ["y"], "year": ["soon"]}, "'soon' is not a year"),
    ],
)
def test_faults_of_boundaries_are_named(columns, said):
    with pytest.raises(InputError, match=said):
        read_boundaries(pd.DataFrame(columns))
