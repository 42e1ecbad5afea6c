"""Runs that lose a worker and then their parent, here and under Dask."""

import contextlib
import json
import random
import shutil
import sys
import time

import pandas as pd
import psutil
import pytest

from jaxdemog import Reconstruction
from tests.batch.processes import fitters, has_ended, until
from tests.batch.world import COUNTRIES, write_world
from tests.commands import run


def statuses(out):
    return pd.read_csv(out / "summary.csv")["status"].tolist()


@pytest.fixture
def start():
    started = []

    def start(*arguments):
        started.append(psutil.Popen([sys.executable, "-m", *map(str, arguments)]))
        return started[-1]

    yield start
    for process in reversed(started):
        with contextlib.suppress(psutil.NoSuchProcess):
            process.kill()
        process.wait()


@pytest.fixture
def command(tmp_path):
    options = "--out", tmp_path / "out", "--uncertainty", "none", "--no-report"
    return "jaxdemog", "batch", write_world(tmp_path), *options


def check_the_rerun(command, out, undisturbed):
    assert run(*command[1:]).returncode == 0
    assert set(pd.read_csv(out / "summary.csv")["run"]) == {"skipped", "this"}
    for country in COUNTRIES:
        fit, expected = (Reconstruction.load(each / country) for each in (out, undisturbed[0]))
        assert fit.summary["objective"] == pytest.approx(expected.summary["objective"], abs=1e-6)
    tables = (pd.read_csv(each / "indicators.csv") for each in (out, undisturbed[0]))
    pd.testing.assert_frame_equal(*tables, rtol=1e-5)


@pytest.mark.long
def test_on_this_machine(start, command, undisturbed, tmp_path):
    out, command = tmp_path / "out", (*command, "--workers", "1")
    parent = start(*command)
    until(lambda: fitters(parent))[0].kill()
    until(lambda: (out / "Borea").exists() and statuses(out)[1] == "converged")
    (orphan,) = fitters(parent)
    parent.kill()
    until(lambda: has_ended(orphan))
    assert statuses(out) == ["worker_died", "converged", "pending"]
    check_the_rerun(command, out, undisturbed)


@pytest.mark.long
def test_under_dask(start, command, undisturbed, tmp_path):
    pytest.importorskip("distributed")
    out, contact = tmp_path / "out", tmp_path / "scheduler.json"
    here = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"
    start("dask", "scheduler", *here, "--port", 0, "--scheduler-file", contact)
    until(lambda: contact.exists() and contact.read_text().rstrip().endswith("}"))
    address = json.loads(contact.read_text())["address"]
    worker = "dask", "worker", address, *here, "--nthreads", 1, "--no-nanny"
    command = *command, "--scheduler", address
    doomed, parent = start(*worker), start(*command)

    (orphan,) = until(lambda: fitters(doomed))
    doomed.kill()
    until(lambda: has_ended(orphan))
    start(*worker)
    until(lambda: (out / "summary.csv").exists() and "converged" in statuses(out))
    assert not fitters(parent)
    parent.kill()
    assert set(statuses(out)) == {"converged", "pending"}
    check_the_rerun(command, out, undisturbed)


@pytest.mark.slow
def test_twenty_kills_at_random_moments_change_no_result(start, tmp_path):
    """A kill comes after a random time, or sooner if that is when a folder is being written."""
    countries = {f"Land {number}": 2 + number % 3 for number in range(8)}
    options = "--uncertainty", "none", "--no-report", "--workers", "1"
    command = "jaxdemog", "batch", write_world(tmp_path, countries), *options, "--out"
    calm, out, chance, stages = tmp_path / "calm", tmp_path / "out", random.Random(1), []
    began = time.monotonic()
    assert start(*command, calm).wait() == 0
    whole = time.monotonic() - began
    tables = [path.relative_to(calm) for path in calm.rglob("*.csv") if path.stem != "summary"]
    assert len(tables) > 5 * len(countries)

    def check_and_clear():
        for table in tables:
            assert (out / table).read_bytes() == (calm / table).read_bytes(), table
        shutil.rmtree(out)

    while len(stages) < 20:
        moment, writes = time.monotonic() + chance.uniform(0, whole), chance.randint(1, 6)
        parent, seen = start(*command, out), set(out.glob("*"))
        while time.monotonic() < moment and writes > 0 and parent.poll() is None:
            new = {path for path in out.glob("*") if path.is_dir()} - seen
            writes, seen = writes - len(new), seen | new
            time.sleep(0.001)
        time.sleep(chance.uniform(0, 0.01))
        workers = fitters(parent)
        with contextlib.suppress(psutil.NoSuchProcess):
            parent.kill()
        if parent.wait() == 0:
            check_and_clear()
        else:
            stages.append(len(list(out.glob("Land*"))))
        until(lambda workers=workers: all(map(has_ended, workers)))
    assert len(set(stages)) > 2, "The kills were all at one stage of the batch."
    assert start(*command, out).wait() == 0
    check_and_clear()
