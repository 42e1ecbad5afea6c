"""Each format, read back by its reader's rules."""

import csv
import dataclasses
import io
import re
import shutil
import subprocess

import numpy as np
import openpyxl
import pandas as pd
import pytest

import jaxdemog as jd
from tests.countries import ODD_NAME

NAME = '=HYPERLINK("x"), #1\t<basepop>\nCôte'


@pytest.fixture(scope="module")
def projection(small_projection):
    fit = dataclasses.replace(
        small_projection.fit, summary={**small_projection.fit.summary, "name": NAME}
    )
    return dataclasses.replace(
        small_projection, fit=fit, summary={**small_projection.summary, "name": NAME}
    )


def total_on(projection, date, scenario="medium"):
    rows = pd.concat(
        [projection.fit.indicators, projection.indicators.query("scenario == @scenario")]
    )
    rows = rows.query("indicator == 'population' and sex == 'both'").drop_duplicates("year")
    return np.interp(date, rows["year"] + 0.5, rows["estimate"])


def read_upd(path):
    """As eppasm does: tags are matched exactly, and arrays are filled by position."""
    lines = list(csv.reader(io.StringIO(path.read_text("utf-8-sig"))))
    assert {len(line) for line in lines} == {6}
    first = [line[0] for line in lines]
    blocks = {}
    for tag in ("basepop", "lfts", "tfr", "srb", "pasfrs", "migration"):
        names, *rows = lines[first.index(f"<{tag}>") + 1 : first.index(f"</{tag}>")]
        blocks[tag] = (
            pd.DataFrame(rows, columns=names)
            .drop(columns="", errors="ignore")
            .replace("", "nan")
            .astype(float)
        )
    return blocks


def spectrums_totals(blocks):
    """Survivors and births, and then the migrants at the end of the year. Males come first."""
    years = blocks["tfr"]["year"].astype(int).tolist()
    survival = blocks["lfts"]["Sx"].to_numpy().reshape(len(years), 2, 82)
    migrants = blocks["migration"]["value"].to_numpy().reshape(len(years), 2, 81)
    shares = blocks["pasfrs"]["value"].to_numpy().reshape(len(years), 35)
    np.testing.assert_allclose(shares.sum(axis=1), 1, atol=1e-7)
    people, totals = blocks["basepop"]["value"].to_numpy().reshape(-1, 2, 81)[0], {}
    for t, year in list(enumerate(years))[1:]:
        after = np.zeros((2, 81))
        after[:, 1:] = people[:, :-1] * survival[t, :, 1:81]
        after[:, 80] += people[:, 80] * survival[t, :, 81]
        born = blocks["tfr"]["value"][t] * shares[t] @ (people[1, 15:50] + after[1, 15:50]) / 2
        boys = blocks["srb"]["value"][t] / (100 + blocks["srb"]["value"][t])
        after[:, 0] = born * np.array([boys, 1 - boys]) * survival[t, :, 0]
        people = after + migrants[t]
        totals[year] = people.sum()
    return totals


def test_spectrums_rule_gives_our_totals_back(projection, tmp_path):
    done = jd.write_export(projection, "spectrum", tmp_path / "a.upd", scenario="zero-migration")
    assert "usually wants 1970 to 2049" in done["message"].item()
    blocks = read_upd(tmp_path / "a.upd")
    totals = spectrums_totals(blocks)
    for year in (2020, 2034):
        assert totals[year] == pytest.approx(
            total_on(projection, year + 1, "zero-migration"), rel=1e-6
        )
    # The migrants are a residual, so they would hide wrong rates if they were not nearly none.
    moved = blocks["migration"].query("year == 2030")["value"]
    assert moved.abs().sum() < 0.001 * totals[2030]
    assert set(blocks["lfts"].dropna(subset="lx")["age"]) == {1, 5}
    expectancy = blocks["lfts"].query("year == 2010 and age == 0")["ex"].tolist()
    known = projection.fit.indicators.query(
        "indicator == 'life_expectancy' and year in [2009, 2010]"
    )
    assert expectancy == pytest.approx(
        known.groupby("sex")["estimate"].mean()[::-1].tolist(), abs=0.02
    )


def test_bayespop_reads_its_files_by_position(projection, tmp_path):
    jd.write_export(projection, "bayespop", tmp_path, code="BF")
    read = {path.stem: pd.read_csv(path, sep="\t", comment="#") for path in tmp_path.glob("*.txt")}
    years = list(map(str, range(2006, 2035)))
    for name in ("popF", "popM", "mxF", "mxM", "migF", "migM"):
        assert list(read[name]) == ["country_code", "name", "age", *years]
        assert read[name]["age"].tolist() == list(range(101)) and read[name].notna().all(axis=None)
    assert set(read["srb"]["country_code"]) == {854} and list(read["srb"])[2:] == years
    assert read["srb"]["name"].item().startswith("'=")
    assert read["srb"]["2030"].item() == pytest.approx(projection._stored.priors.srb[10], abs=1e-3)
    assert read["pasfr"]["age"].tolist() == list(range(10, 55))
    np.testing.assert_allclose(read["pasfr"][years].sum(), 100)
    assert 1000 * (read["popF"]["2020"].sum() + read["popM"]["2020"].sum()) == pytest.approx(
        total_on(projection, 2021)
    )
    migrants = projection.indicators.query(
        "scenario == 'medium' and indicator == 'net_migrants' and sex == 'male'"
    )
    expected = migrants.set_index("year")["estimate"].loc[2029:2030].mean()
    assert 1000 * read["migM"]["2030"].sum() == pytest.approx(
        expected, abs=0.0005 * total_on(projection, 2030)
    )


def test_the_hmds_readers_skip_two_lines_and_split_on_spaces(projection, tmp_path):
    assert "readHMD" in jd.write_export(projection, "hmd", tmp_path / "POP")["message"].item()
    read = {
        path.stem: pd.read_csv(path, sep=r"\s+", skiprows=2)
        for path in (tmp_path / "POP").glob("*.txt")
    }
    people, exposure, deaths, rates = (
        read[name] for name in ("Population", "Exposures_1x1", "Deaths_1x1", "Mx_1x1")
    )
    assert (
        list(people) == ["Year", "Age", "Female", "Male", "Total"]
        and people["Age"].iloc[-1] == "80+"
    )
    totals = people.groupby("Year")["Total"].sum()
    assert list(totals.index) == list(range(2006, 2036))
    assert totals[2015] == pytest.approx(total_on(projection, 2015))
    np.testing.assert_allclose(deaths["Male"] / exposure["Male"], rates["Male"], rtol=2e-3)
    known = projection.fit.indicators.query(
        "indicator == 'deaths' and sex == 'both' and year in [2011, 2012]"
    )
    assert deaths.query("Year == 2012")["Total"].sum() == pytest.approx(
        known["estimate"].mean(), rel=0.01
    )
    table = read["fltper_1x1"].query("Year == 2012")
    assert list(table)[2:] == ["mx", "qx", "ax", "lx", "dx", "Lx", "Tx", "ex"]
    assert (table["lx"].iloc[0], table["qx"].iloc[-1]) == (100_000, 1)
    np.testing.assert_allclose(table["mx"], rates.query("Year == 2012")["Female"], atol=2e-8)


def test_cod_ps_has_whole_numbers_that_add_up(projection, tmp_path):
    jd.write_export(
        projection, "cod-ps", tmp_path, year=2030, code="ken", pcode="KE0", scenario="high"
    )
    row = pd.read_csv(tmp_path / "ken_admpop_adm0_2030.csv").iloc[0]
    assert row[["year", "ISO3", "ADM0_PCODE"]].tolist() == [2030, "KEN", "KE0"] and row[
        "ADM0_EN"
    ].startswith("'=")
    counts = {
        letter: row.filter(regex=rf"^{letter}_(\d\d_\d\d|\d\dPlus)$").to_numpy() for letter in "FMT"
    }
    assert len(counts["F"]) == 17 and (counts["F"] + counts["M"] == counts["T"]).all()
    assert [each.sum() for each in counts.values()] == row[["F_TL", "M_TL", "T_TL"]].tolist()
    assert row["T_TL"] == round(total_on(projection, 2030.5, "high"))
    girls = projection.population.query(
        "scenario == 'high' and year == 2030 and sex == 'female' and 5 <= age_start < 10"
    )
    assert row["F_05_09"] == pytest.approx(girls["estimate"].sum(), abs=1)


@pytest.fixture(scope="module")
def workbook(projection, tmp_path_factory):
    path = tmp_path_factory.mktemp("workbook") / "a.xlsx"
    jd.write_export(projection, "xlsx", path, scenario=ODD_NAME)
    return path


def test_a_workbook_has_numbers_as_numbers_and_text_as_text(projection, workbook):
    book = openpyxl.load_workbook(workbook)
    assert not [
        cell for sheet in book for row in sheet.rows for cell in row if cell.data_type == "f"
    ]
    assert (
        book["About"]["A1"].value.startswith("=HYPERLINK")
        and book["Indicators"]["A2"].value == ODD_NAME
    )
    across = pd.read_excel(workbook, "Population", engine="openpyxl").set_index(["sex", "ages"])[
        "2030"
    ]
    assert (
        across["both", "All ages"]
        == across["both"][1:].sum()
        == round(total_on(projection, 2030.5, ODD_NAME))
    )
    assert across["female", "5-9"] + across["male", "5-9"] == across["both", "5-9"]


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("soffice"), reason="LibreOffice is not on the PATH")
def test_libreoffice_opens_the_workbook(workbook, tmp_path):
    profile = f"-env:UserInstallation={(tmp_path / 'profile').as_uri()}"
    options = ["--headless", "--convert-to", "xlsx", "--outdir", tmp_path]
    subprocess.run(["soffice", profile, *options, workbook], check=True, timeout=300)
    for sheet in ("Population", "Indicators"):
        pd.testing.assert_frame_equal(
            *(
                pd.read_excel(each, sheet, engine="openpyxl")
                for each in (tmp_path / "a.xlsx", workbook)
            )
        )


def test_only_an_earlier_export_is_replaced(projection, workbook, tmp_path):
    for _ in range(2):
        jd.write_export(projection, "cod-ps", tmp_path / "a.csv")
    (tmp_path / "census.csv").write_text("year,count\n")
    edited = openpyxl.Workbook()
    edited.save(tmp_path / "mine.xlsx")
    projection.fit.save(tmp_path / "fit")
    for format, name in [
        ("cod-ps", "census.csv"),
        ("xlsx", "mine.xlsx"),
        ("cod-ps", "fit/population.csv"),
        ("hmd", "fit"),
    ]:
        with pytest.raises(jd.InputError, match="Choose another"):
            jd.write_export(projection, format, tmp_path / name)
    assert (tmp_path / "census.csv").read_text() == "year,count\n"


@pytest.mark.parametrize(
    ("format", "out", "options", "message"),
    [
        ("xslx", "a", {}, "Did you mean 'xlsx'"),
        ("hmd", "a.xlsx", {}, "needs a folder"),
        ("hmd", "a", {"year": 2020}, "--year has no meaning"),
        ("hmd", "a", {"scenario": "lo"}, "Did you mean 'low'"),
        ("cod-ps", "a", {"year": 2050}, "are of 2005 to 2035"),
        ("bayespop", "a", {"code": "nowhere"}, "three letters or a number"),
    ],
)
def test_bad_requests_are_named_and_write_nothing(
    projection, tmp_path, format, out, options, message
):
    with pytest.raises(jd.InputError, match=re.escape(message)):
        jd.write_export(projection, format, tmp_path / out, **options)
    assert not list(tmp_path.iterdir())
