"""`project`, `tables`, `export` and `compare`, on one fit and on a batch."""

import json
import shutil

import pandas as pd
import pytest

import jaxdemog as jd
from tests.commands import run

QUICKLY = ("--to", 2035, "--draws", 50)


@pytest.fixture(scope="module")
def batch(small_cohort_fit, tmp_path_factory):
    """One country is sound, one is damaged, and one did not converge."""
    out = tmp_path_factory.mktemp("batch")
    small_cohort_fit.save(out / "Côte #1")
    shutil.copytree(out / "Côte #1", out / "Broken")
    (out / "Broken/population.csv").write_text("")
    rows = [
        "country,status,folder",
        "<Côte>,converged,Côte #1",
        "Broken,converged,Broken",
        "Lost,stalled,",
    ]
    (out / "summary.csv").write_text("\n".join(rows) + "\n", encoding="utf-8")
    return out


@pytest.fixture
def fit(batch):
    return batch / "Côte #1"


def test_from_a_fit_to_a_projection_and_its_tables(fit, tmp_path):
    scenarios = tmp_path / "plan.toml"
    scenarios.write_bytes("[2030]\r\nnet_migrants = { 2030 = -5_000 }\r\n".encode("utf-8-sig"))
    done = run(
        "project", fit, *QUICKLY, "--scenarios", scenarios, "--seed", 3, "--out", tmp_path / "p"
    )
    assert (
        done.returncode == 0
        and "In 2035, medium " in done.stdout
        and "scenario 2 of 2" in done.stderr
    )
    for name in ("population", "indicators", "components"):
        assert pd.read_csv(tmp_path / f"p/{name}.csv").columns[0] == "scenario"
    assert json.loads((tmp_path / "p/summary.json").read_text())["seed"] == 3
    assert set(jd.Projection.load(tmp_path / "p").indicators["scenario"]) == {"medium", "2030"}

    options = "--scenario", "2030", "--ages", "6-11", "--ages", "65+", "--date", "2030-12-31"
    assert run("tables", tmp_path / "p", *options, "--out", tmp_path / "t").returncode == 0
    assert set(pd.read_csv(tmp_path / "t/age_ranges.csv")["age_start"]) == {6, 65}
    assert set(pd.read_csv(tmp_path / "t/population_on_dates.csv")["date"]) == {"2030-12-31"}
    refused = run("project", tmp_path / "p", *QUICKLY, "--out", tmp_path / "q")
    assert refused.returncode == 2 and "it holds a projection" in refused.stderr


def commands(folder):
    return [
        ("project", folder, *QUICKLY),
        ("tables", folder, "--draws", 50),
        ("export", folder, "--format", "hmd"),
        ("compare", folder, folder),
    ]


def test_no_command_replaces_a_fit_or_a_batch(fit, batch):
    before = {path: path.read_bytes() for path in batch.rglob("*") if path.is_file()}
    for source in (fit, batch):
        for command in commands(source):
            for out in (fit, batch):
                done = run(*command, "--out", out)
                assert done.returncode == 2 and "would be lost" in done.stderr, command
    assert before == {path: path.read_bytes() for path in batch.rglob("*") if path.is_file()}


@pytest.mark.parametrize("number", range(4))
def test_a_batch_goes_on_past_a_damaged_fit(batch, tmp_path, number):
    done = run(*commands(batch)[number], "--out", tmp_path)
    assert done.returncode == 2 and "Broken: The fit in" in done.stderr
    summary = pd.read_csv(tmp_path / "summary.csv")
    assert summary["status"].tolist() == ["done", "failed", "skipped"]
    page = (tmp_path / "index.html").read_text("utf-8")
    assert "&lt;Côte&gt;" in page and 'href="C%C3%B4te%20%231' in page
    if number == 0:
        assert 'href="../index.html"' in (tmp_path / "Côte #1/report.html").read_text("utf-8")
        assert (
            run(
                "export", tmp_path, "--format", "cod-ps", "--year", 2035, "--out", tmp_path / "x"
            ).returncode
            == 0
        )
        assert (tmp_path / "x/Côte #1/xxx_admpop_adm0_2035.csv").is_file()


def test_a_fault_in_the_report_does_not_lose_the_projection(fit, tmp_path, monkeypatch):
    monkeypatch.setattr("jaxdemog.report._projection.paths_chart", None)
    done = run("project", fit, *QUICKLY, "--variants", "low", "--out", tmp_path)
    assert done.returncode == 0 and "could not be drawn" in done.stderr
    assert jd.Projection.load(tmp_path).scenarios == ["low"]


def test_a_folder_without_results_is_named(tmp_path):
    for command in commands(tmp_path / "absent"):
        done = run(*command, "--out", tmp_path / "out")
        assert done.returncode == 2 and "is not a stored fit" in done.stderr
    assert not list(tmp_path.iterdir())
