"""The command, the folder that it writes, its report and its exports."""

import shutil
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

import jaxdemog as jd
from jaxdemog.report.regions import render_regions
from tests import provinces
from tests.commands import run

HOSTILE = "=1+</script><img src=x onerror=alert(1)>"
STORED = Path(__file__).with_name("format-1.tar.xz")


@pytest.fixture(scope="module")
def fit_folder(small_cohort_fit, tmp_path_factory):
    small_cohort_fit.save(folder := tmp_path_factory.mktemp("fit"))
    return folder


@pytest.fixture(scope="module")
def folder(nested, tmp_path_factory):
    nested.save(folder := tmp_path_factory.mktemp("regions"))
    return folder


def test_a_folder_opens_again_with_the_same_tables(nested, folder):
    opened = jd.Regions.load(folder)
    assert opened.summary == nested.summary
    assert list(opened.tables) == list(nested.tables)
    for name, table in nested.tables.items():
        pd.testing.assert_frame_equal(
            opened.tables[name].astype(object), table.astype(object), check_exact=True
        )
    assert render_regions(opened) == render_regions(nested)
    with pytest.raises(jd.InputError, match="keeps no draws"):
        opened.population_draws()


def test_a_folder_of_the_first_format_still_opens(tmp_path):
    """Simulated: `nested` in 2020, in age groups. Never write this archive again."""
    shutil.unpack_archive(STORED, tmp_path, filter="data")
    opened = jd.Regions.load(tmp_path)
    assert opened.tables["regions"]["code"].iloc[-1] == "031"
    sums = [opened.tables[name]["count"].sum() for name in ("population", "population_level_1")]
    assert sums == [opened.tables["components"].query("sex == 'both'")["population"].sum()] * 2
    assert render_regions(opened).count("<path data-region") == 8
    jd.write_export(tmp_path, "cod-ps", tmp_path / "out", year=2020)
    assert len(pd.read_csv(tmp_path / "out/xxx_admpop_adm2_2020.csv")) == 8


def test_a_changed_table_is_noticed(folder, tmp_path):
    shutil.copytree(folder, copy := tmp_path / "copy")
    (copy / "regions.csv").write_text("region\n")
    with pytest.raises(jd.InputError, match=r"regions\.csv has changed"):
        jd.Regions.load(copy).tables["regions"]


def test_the_command_keeps_codes_joinable_and_names_harmless(fit_folder, table, tmp_path):
    table.replace({"Alder": "007", "Beech": HOSTILE, "Fir": "NA"}).to_csv(
        tmp_path / "t.csv", index=False
    )
    out = tmp_path / "out"
    done = run("regions", fit_folder, tmp_path / "t.csv", "--out", out, "--hold-out", "last")
    assert done.returncode == 0, done.stderr
    assert "8 regions, 2006 to 2020" in done.stdout and "from the censuses before" in done.stdout
    for name in ("population", "holdout"):
        written = pd.read_csv(out / f"{name}.csv", dtype=str, keep_default_na=False)["region"]
        assert {"007", f"'{HOSTILE}", "NA"} < set(written)
    assert {"007", HOSTILE, "NA"} < set(jd.Regions.load(out).population["region"])
    page = (out / "report.html").read_text(encoding="utf-8")
    assert "<img" not in page and page.count("</script>") == 2 and "Blind test" in page
    (out / "report.html").unlink()
    assert run("report", out).returncode == 0
    assert (out / "report.html").read_text(encoding="utf-8") == page


def test_the_command_replaces_no_fit_and_writes_nothing_if_it_fails(
    fit_folder, table, tmp_path, monkeypatch
):
    table.to_csv(path := tmp_path / "t.csv", index=False)
    refused = run("regions", fit_folder, path, "--out", fit_folder)
    assert refused.returncode == 2 and "holds a fit, which would be lost" in refused.stderr
    monkeypatch.setattr("jaxdemog.regions.model._search.MAX_STEPS", 1)
    failed = run("regions", fit_folder, path, "--out", tmp_path / "out")
    assert failed.returncode == 1 and "did not converge" in failed.stderr
    assert not (tmp_path / "out").exists()


@pytest.mark.slow
def test_the_example_is_labelled_and_its_faults_are_found(fit_folder, tmp_path):
    assert run("example", tmp_path, "--kind", "cohort").returncode == 0
    table, changes, shapes = (
        tmp_path / n for n in ("regions.csv", "boundaries.csv", "regions.geojson")
    )
    assert all("simulated" in path.read_text() for path in (table, changes, shapes))
    options = "--boundaries", changes, "--geojson", shapes, "--from", 2020
    done = run("regions", fit_folder, table, *options, "--out", tmp_path / "out")
    assert done.returncode == 0, done.stderr
    assert "2006 seems to have missed much of Granite Peak" in done.stderr
    assert "(simulated)" in (tmp_path / "out/report.html").read_text(encoding="utf-8")


def test_cod_ps_has_every_level_with_the_users_codes(nested, folder, tmp_path):
    assert (
        run(
            "export",
            folder,
            "--format",
            "cod-ps",
            "--year",
            2019,
            "--code",
            "TGO",
            "--out",
            tmp_path,
        ).returncode
        == 0
    )
    nation, upper, lower = (
        pd.read_csv(tmp_path / f"tgo_admpop_adm{level}_2019.csv", dtype={"ADM2_PCODE": str})
        for level in range(3)
    )
    assert list(lower.columns[:9]) == [
        *(
            "year",
            "ISO3",
            "ADM0_EN",
            "ADM0_PCODE",
            "ADM1_EN",
            "ADM1_PCODE",
            "ADM2_EN",
            "ADM2_PCODE",
            "F_TL",
        )
    ]
    np.testing.assert_array_equal(lower[["ADM1_EN", "ADM2_EN", "ADM2_PCODE"]], provinces.NAMES)
    counts = list(lower.loc[:, "F_TL":])
    np.testing.assert_array_equal(lower.groupby("ADM1_EN", sort=False)[counts].sum(), upper[counts])
    np.testing.assert_array_equal(upper[counts].sum(), nation[counts].iloc[0])
    cell = "region == 'Fir' and year == 2019 and sex == 'male' and 5 <= age_start < 10"
    assert lower["M_05_09"][6] == nested.population.query(cell)["count"].sum()


def test_bayespop_gets_each_region_on_31_december_to_age_100(nested, folder, tmp_path):
    jd.write_export(folder, "bayespop", tmp_path)
    women, migrants = (pd.read_csv(tmp_path / f"{n}F.txt", sep="\t") for n in ("pop", "mig"))
    assert list(women.columns) == ["reg_code", "name", "age", *map(str, range(2006, 2020))]
    assert (
        women["reg_code"].unique().tolist() == provinces.NAMES["district code"].astype(int).tolist()
    )
    assert women["age"].tolist() == [*range(101)] * 8
    around = nested.population.query("region == 'Fir' and sex == 'female' and year in [2010, 2011]")
    assert 1000 * women.query("name == 'Fir'")["2010"].sum() == pytest.approx(
        around["estimate"].sum() / 2
    )
    assert migrants["2010"].abs().sum() > 1
    np.testing.assert_allclose(migrants.groupby("age")["2010"].sum(), 0, atol=1e-6)


def test_the_workbook_has_each_level_and_keeps_codes_as_text(nested, folder, tmp_path):
    jd.write_export(folder, "xlsx", tmp_path / "r.xlsx", year=2019)
    book = openpyxl.load_workbook(tmp_path / "r.xlsx")
    total = nested.population.query("region == 'Alder' and year == 2019")["count"].sum()
    assert list(book["Totals, level 2"].values)[:2] == [
        ("region", "code", "parent", "2019"),
        ("Alder", "011", "Norte", total),
    ]
    both = list(book["Age groups, level 2"].values)[3]
    assert both[4:6] == ("both", total) and sum(both[6:]) == total
    assert book["Indicators, level 1"].max_row == 1 + 3


@pytest.mark.parametrize("format", ["spectrum", "hmd"])
def test_formats_that_need_rates_are_refused(folder, tmp_path, format):
    done = run("export", folder, "--format", format, "--out", tmp_path / "out")
    assert done.returncode == 2 and "rates, which regions do not have" in done.stderr


@pytest.mark.parametrize("width", [pytest.param(1200, marks=pytest.mark.slow), 360])
def test_the_page_sorts_finds_and_draws_under_its_own_policy(browser, nested, tmp_path, width):
    (path := tmp_path / "report.html").write_text(render_regions(nested), encoding="utf-8")
    tab, errors = browser.new_page(viewport={"width": width, "height": 800}), []
    tab.on("pageerror", lambda error: errors.append(error))
    tab.goto(path.as_uri())
    names, sizes = tab.locator("#table tbody button"), provinces.totals(nested)[2020].sort_values()
    tab.select_option("#level", index=1)
    assert names.all_inner_texts() == sizes.index[::-1].tolist()
    tab.locator("#table thead button", has_text="Population").click()
    assert names.all_inner_texts() == sizes.index.tolist()
    tab.fill("#search", "sao fir")
    names.click()
    assert tab.inner_text("#name") == "Fir, in São Paulo"
    assert f"{sizes['Fir']:,.0f} people" in tab.inner_text("#facts")
    assert (tab.locator("#trend .dot").count(), tab.locator("#pyramid rect").count()) == (3, 34)
    tab.locator("#shapes path").nth(3).click()
    assert tab.inner_text("#name").startswith("Central (São Paulo)")
    assert (
        tab.locator("html").bounding_box()["width"]
        == tab.locator("html").evaluate("e => e.scrollWidth")
        == width
    )
    assert errors == []
