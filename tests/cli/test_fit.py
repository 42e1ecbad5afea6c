import json
import subprocess
import sys

import pandas as pd
import pytest

import jaxdemog as jd
from tests.commands import run
from tests.countries import small_country

PROMISED = [
    "population",
    "mortality",
    "migration",
    "fertility",
    "indicators",
    "thiele",
    "residuals",
]


def run_in_a_new_process(*arguments):
    command = [sys.executable, "-m", "jaxdemog", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, check=False)


@pytest.fixture
def config(tmp_path):
    """The small country as files."""
    data = small_country()["data"]
    lines = [f"srb = {data.pop('srb')}"]
    for key, table in data.items():
        table.to_csv(tmp_path / f"{key}.csv", index=False)
        lines.append(f'{key} = "{key}.csv"')
    model = "step = 5\nage_bases = 5\ntime_bases = 6\nfertility_bases = 4"
    path = tmp_path / "config.toml"
    path.write_text(f'name = "[/red] Smallland"\n[model]\n{model}\n[data]\n' + "\n".join(lines))
    return path


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new, 1))


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.usefixtures("small_fit")
def test_fit_then_expand_then_fail(config, tmp_path):
    out = tmp_path / "out"
    out.mkdir()
    (out / "notes.txt").write_text("mine")
    done = run("fit", config, "--out", out, "--draws", 3)
    assert done.returncode == 0, done.stderr
    assert done.stdout.startswith("[/red] Smallland: converged")
    assert done.stderr.rstrip().endswith(str(out / "report.html"))
    summary = json.loads((out / "summary.json").read_text())
    assert summary["converged"]
    assert summary["hyperparameters"]["log_tau2_fx"]["std_error"] > 0
    for name in PROMISED:
        assert pd.read_csv(out / f"{name}.csv")["lower"].notna().all()
    assert set(pd.read_csv(out / "draws.csv")["draw"]) == {0, 1, 2}

    assert run("expand", out, "--out", tmp_path / "single").returncode == 0
    assert pd.read_csv(tmp_path / "single/population.csv")["year"].nunique() == 66
    before = contents(out)
    assert run("expand", out, "--out", out).returncode == 2
    edit(config, "step = 5", "step = 7")
    assert run("fit", config, "--out", out).returncode == 2
    assert contents(out) == before

    edit(config, "[model]\nstep = 7", "[fit]\nmax_steps = 1\n[model]\nstep = 5")
    failed = run("fit", config, "--out", out, "--no-report")
    assert failed.returncode == 1
    assert "did not converge" in failed.stderr
    assert "max_steps" in failed.stderr
    assert contents(out).items() >= before.items()
    assert jd.Reconstruction.load(out / "not-converged").summary["status"] == "max_steps_reached"

    failed = run("fit", config, "--out", tmp_path / "new", "--no-report")
    assert failed.returncode == 1
    assert not jd.Reconstruction.load(tmp_path / "new").converged
    assert (out / "notes.txt").read_text() == "mine"


@pytest.mark.usefixtures("small_fit")
def test_no_optimise_succeeds_with_empty_limits(config, tmp_path):
    options = "--no-optimise", "--uncertainty", "none", "--no-report"
    assert run_in_a_new_process("fit", config, "--out", tmp_path / "out", *options).returncode == 0
    fit = jd.Reconstruction.load(tmp_path / "out")
    assert fit.summary["status"] == "not_optimised"
    assert fit.summary["hyperparameters"]["log_tau2_fx"]["estimate"] == 3
    assert fit.population["upper"].isna().all()
    assert not (tmp_path / "out/report.html").exists()


@pytest.mark.parametrize(
    ("name", "old", "new", "expected"),
    [
        ("config.toml", "census.csv", "absent.csv", ["absent.csv"]),
        ("config.toml", "time_bases", "time_basis", ["time_basis", "time_bases"]),
        ("config.toml", "[model]", "[model]\nlast_year = 1969\nfirst_year = 1945", ["no census"]),
        ("census.csv", "1971,female,0,1.0,", "1971,female,0,1.0,-", ["census.csv", "row 2"]),
        ("census.csv", "1971,female,0,1.0,", "1971,female,0,1.0,x", ["census.csv", "row 2"]),
        ("census.csv", "1971,female,1,2.0,", "1971,female,0,1.0,", ["census.csv", "row 3"]),
        ("siblings.csv", "person_years", "colour", ["siblings.csv", "person_years"]),
        ("fertility.csv", "1980,1985,25,30", "1980,1985,26,30", ["fertility.csv", "gap"]),
    ],
)
def test_bad_input_gives_one_message(config, tmp_path, name, old, new, expected):
    edit(tmp_path / name, old, new)
    done = run("fit", config, "--out", tmp_path / "out")
    assert done.returncode == 2
    assert len(done.stderr.splitlines()) == 1
    assert all(words in done.stderr for words in expected), done.stderr
    assert not (tmp_path / "out").exists()


@pytest.mark.usefixtures("small_fit")
def test_a_fit_is_not_lost_to_a_report_that_fails(config, tmp_path, monkeypatch):
    monkeypatch.setattr("jaxdemog.report.render_report", lambda _: 1 / 0)
    done = run("fit", config, "--out", tmp_path / "out", "--no-optimise", "--uncertainty", "none")
    assert done.returncode == 0
    assert "The report could not be drawn (ZeroDivisionError" in done.stderr
    assert "The report is" not in done.stderr
    assert jd.Reconstruction.load(tmp_path / "out").summary["status"] == "not_optimised"


def test_a_file_that_is_not_ours_is_not_overwritten(config, tmp_path):
    done = run("fit", config, "--out", tmp_path)
    assert done.returncode == 2
    assert "fertility.csv would overwrite" in done.stderr


@pytest.mark.usefixtures("small_fit")
def test_a_fit_is_not_lost_to_a_file_that_is_open_in_a_spreadsheet(config, tmp_path, hold):
    out = tmp_path / "out"
    command = "fit", config, "--out", out, "--no-optimise", "--uncertainty", "none", "--no-report"
    assert run(*command).returncode == 0
    hold(out / "population.csv")
    done = run(*command)
    assert done.returncode == 2
    assert done.stderr.rstrip().endswith(f"The new ones are in {out / 'new-results'}.")
    for folder in (out, out / "new-results"):
        assert jd.Reconstruction.load(folder).summary["status"] == "not_optimised"
