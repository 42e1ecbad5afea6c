import re
import shutil
import subprocess
import sys

import filelock
import pandas as pd
import pytest

import jaxdemog as jd
from jaxdemog.batch import reconstruct_many
from jaxdemog.batch._folder import finished, store
from jaxdemog.batch._job import Outcome
from tests.batch.world import COUNTRIES, world, write_world
from tests.commands import run

QUICK = {"uncertainty": "none", "report": False, "workers": 1}


@pytest.fixture
def again(undisturbed, tmp_path):
    return shutil.copytree(undisturbed[0], tmp_path / "out")


def would_refit(configuration, out, **options):
    """The countries that a run starts on. It is stopped before it fits any."""

    def stop(summary):
        raise StopIteration(summary.query("status == 'pending'")["country"].tolist())

    with pytest.raises(StopIteration) as stopped:
        reconstruct_many(configuration, out, on_progress=stop, **QUICK | options)
    return stopped.value.value


def test_bad_data_cost_only_their_country(undisturbed):
    out, summary = undisturbed
    assert summary["status"].tolist() == ["converged"] * 3 + ["bad_input"]
    assert "row" in summary["message"]["Dystopia"]
    assert pd.read_csv(out / "summary.csv")["converged"].tolist() == [True, True, True, False]
    assert sorted(path.name for path in out.iterdir() if path.is_dir()) == list(COUNTRIES)
    assert summary["worker"][list(COUNTRIES)].nunique() == 2


def test_a_country_gets_the_fit_that_it_gets_alone(undisturbed, alone):
    out, summary = undisturbed
    assert summary["objective"]["Borea"] == pytest.approx(alone.summary["objective"], abs=1e-6)
    stored = jd.Reconstruction.load(out / "Borea")
    assert stored.summary["name"] == "Borea"
    pd.testing.assert_frame_equal(stored.population, alone.population, rtol=1e-5)
    combined = pd.read_csv(out / "indicators.csv").query("country == 'Borea'")
    assert combined["estimate"].tolist() == pytest.approx(stored.indicators["estimate"].tolist())


def test_two_three_and_four_censuses_share_one_compilation(undisturbed):
    assert undisturbed[1]["compilations"][list(COUNTRIES)].tolist() == [0, 0, 0]


def test_a_second_run_fits_only_what_has_changed(again):
    assert would_refit(world(), again) == []
    assert would_refit(world(dict(reversed(COUNTRIES.items()))), again) == []
    assert would_refit(world(COUNTRIES | {"Alba": 3}), again) == ["Alba"]
    overrides = {"overrides": {"borea": {"fit": {"level": 0.8}}}}
    assert would_refit(world() | overrides, again) == ["Borea"]
    assert would_refit(world(), again, hold_out="last") == list(COUNTRIES)
    (again / "Cimmeria" / "population.csv").write_text("year\n")
    assert would_refit(world(), again) == ["Cimmeria"]


def test_a_run_of_some_countries_keeps_the_others(again):
    before = (again / "indicators.csv").read_bytes()
    summary = reconstruct_many(world(), again, countries=["ALBA"], **QUICK)
    assert summary["country"].tolist() == ["Alba"]
    assert pd.read_csv(again / "summary.csv")["run"].tolist() == ["skipped", "earlier", "earlier"]
    assert (again / "indicators.csv").read_bytes() == before


def test_a_time_limit_is_recorded_and_the_earlier_fit_kept(again):
    summary = reconstruct_many(world(COUNTRIES | {"Alba": 3}), again, time_limit=0.1, **QUICK)
    assert summary["status"].tolist() == ["time_limit", "converged", "converged"]
    assert "Alba" not in pd.read_csv(again / "indicators.csv")["country"].tolist()
    assert jd.Reconstruction.load(again / "Alba").converged


def test_a_failed_fit_does_not_replace_a_sound_one(again):
    failed = Outcome({"country": "Alba", "status": "stalled"}, {"summary.json": b"{}"})
    assert store(again, failed, "new")["folder"] == "Alba/not-converged"
    assert jd.Reconstruction.load(again / "Alba").converged
    assert finished(again, "Alba", "new") is None


def test_a_summary_that_is_open_in_a_spreadsheet_ends_nothing(again, hold):
    release = hold(again / "summary.csv")
    before = (again / "summary.csv").read_bytes()
    with pytest.warns(match=r"open in another program.*summary\.new\.csv"):
        reconstruct_many(world(COUNTRIES | {"Alba": 3}), again, time_limit=0.1, **QUICK)
    assert (again / "summary.csv").read_bytes() == before
    assert pd.read_csv(again / "summary.new.csv")["status"][0] == "time_limit"
    assert "Alba" not in pd.read_csv(again / "indicators.csv")["country"].tolist()
    release()
    reconstruct_many(world(), again, **QUICK)
    assert [path.name for path in again.glob("summary*")] == ["summary.csv"]


def test_a_users_file_is_not_overwritten(tmp_path):
    (tmp_path / "Alba").mkdir()
    (tmp_path / "Alba" / "population.csv").write_text("mine")
    summary = reconstruct_many(world(), tmp_path, countries=["Alba"], **QUICK)
    assert summary["status"].tolist() == ["not_written"]
    assert (tmp_path / "Alba" / "population.csv").read_text() == "mine"


def test_a_second_run_at_the_same_time_is_refused(tmp_path):
    with (
        filelock.FileLock(tmp_path / ".jaxdemog-lock"),
        pytest.raises(jd.InputError, match="Another batch is running"),
    ):
        reconstruct_many(world(), tmp_path)


def test_a_missing_gpu_is_named(tmp_path, monkeypatch):
    monkeypatch.setenv("JAX_PLATFORMS", "cpu")
    with pytest.raises(jd.InputError, match="finds no GPU"):
        reconstruct_many(world(), tmp_path, device="gpu")


def test_an_unguarded_script_gets_scores_reports_and_an_index(alone, tmp_path):
    odd = "../<b>Borea & co"
    script = f"""
from jaxdemog.batch import reconstruct_many
from tests.batch.world import world
configuration = world({{"Alba": 1, {odd!r}: 3, "Cimmeria": 4}})
configuration["overrides"] = {{"Cimmeria": {{"fit": {{"max_steps": 1}}}}}}
out = {str(tmp_path / "out")!r}
reconstruct_many(configuration, out, hold_out="last", uncertainty="none", workers=1)
"""
    (tmp_path / "script.py").write_text(f"import sys; sys.path = {sys.path!r}\n{script}")
    subprocess.run([sys.executable, tmp_path / "script.py"], check=True, timeout=600)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["out", "script.py"]
    out = tmp_path / "out"
    one, sound, short = pd.read_csv(out / "summary.csv").itertuples()
    assert one.status == "bad_input"
    assert "only one" in one.message
    assert short.status == "max_steps_reached"
    assert not jd.Reconstruction.load(out / "Cimmeria").converged
    table = pd.read_csv(out / "holdout.csv")
    assert set(table["country"]) == {odd}
    assert sound.holdout_error == pytest.approx(table["error_predicted"].abs().mean())
    page = (out / "index.html").read_text()
    assert "<b>" not in page
    assert page.count("<svg") == 3
    assert len(set(re.findall(r'href="(.*?/report.html)"', page))) == 2
    assert (out / sound.folder / "report.html").is_file()


def test_the_command_exits_with_2_when_no_country_can_be_read(tmp_path):
    done = run("batch", write_world(tmp_path), "--out", tmp_path / "out", "--countries", "Albo")
    assert done.returncode == 2
    assert "Did you mean 'Alba'" in done.stderr
    assert "0 done, 1 failed" in done.stderr
