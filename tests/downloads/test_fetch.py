"""The downloader against a server on this machine."""

import email.utils
import errno
import functools
import http.server
import os
import shutil
import socket
import subprocess
import sys
import threading
import time
from types import SimpleNamespace

import pandas as pd
import pytest
from typer.testing import CliRunner

import jaxdemog as jd
from jaxdemog.cli._app import app
from jaxdemog.downloads import _fetch
from jaxdemog.downloads.converters._wpp2024 import POPULATION
from tests.commands import run

FIRST = "wpp2024_UNlocations.txt"
pytestmark = pytest.mark.usefixtures("pinned")


class Handler(http.server.SimpleHTTPRequestHandler):
    """Serves a folder, but for the requests that the server has a fault waiting for."""

    def do_GET(self):
        name = self.path.rpartition("/")[2]
        self.server.requests.append(name)
        if faults := self.server.faults.get(name):
            faults.pop()(self)
        else:
            super().do_GET()

    def log_message(self, *_):
        pass


def reply(content, status=200, length=None, then=lambda _: None, retry_after=None):
    def send(handler):
        handler.send_response(status)
        handler.send_header("Content-Length", length or len(content))
        if retry_after:
            handler.send_header("Retry-After", retry_after)
        handler.end_headers()
        handler.wfile.write(content)
        then(handler)

    return send


def hang(handler):
    handler.server.finished.wait()


@pytest.fixture
def server(mirror, data, monkeypatch):
    handler = functools.partial(Handler, directory=mirror)
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        server.requests, server.faults, server.finished = [], {}, threading.Event()
        server.address = f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        monkeypatch.setenv("JAXDEMOG_MIRROR", server.address)
        monkeypatch.setattr("pooch.core.time", SimpleNamespace(sleep=lambda _: None))
        yield server
        server.finished.set()
        server.shutdown()


def refusal(data, cause, priors="wpp2024-abridged", name=FIRST):
    with pytest.raises(jd.InputError, match=cause) as refused:
        jd.download(priors)
    assert f"by hand, and save it as {data / name}" in str(refused.value)
    assert [path.name for path in data.rglob("*") if path.name != ".lock"] == []


def test_files_are_fetched_once_and_then_serve_offline(server, data, mirror):
    steps = []
    files = jd.download(on_download=lambda *step: steps.append(step))
    assert sorted(server.requests) == sorted(files["file"])
    assert len(files) == 16
    assert all((data / n).read_bytes() == (mirror / n).read_bytes() for n in files["file"])
    assert {step for step, done, _ in steps if done} == {f"Fetching {n}" for n in files["file"]}
    steps.clear()
    pd.testing.assert_frame_equal(jd.download(on_download=lambda *s: steps.append(s)), files)
    for name in files["file"]:
        (data / name).unlink()
    assert jd.country_configuration("Kenya")["name"] == "Kenya"
    assert (len(server.requests), steps) == (16, [])


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        (reply(b"name\tcountry_code\n"), "checksum is wrong"),
        (reply(b"\n<!DOCTYPE html><title>Sign in</title>"), "a web page"),
        (reply(b""), "it is empty"),
        (reply(b"name", length=1000), "connection broke"),
        (reply(b"", 404), "answered 404"),
        (reply(b"x" * 2**21), "far larger"),
        (hang, "too slow"),
        (reply(b"name", length=1000, then=hang), "too slow"),
    ],
)
def test_a_bad_reply_is_tried_again_and_then_explained(server, data, monkeypatch, fault, cause):
    if cause == "too slow":
        monkeypatch.setattr(_fetch, "_SILENCE_SECONDS", 0.1)
    server.faults[FIRST] = [fault] * 3
    refusal(data, cause)


def test_a_passing_fault_is_not_noticed(server, downloaded):
    (downloaded / FIRST).unlink()
    server.faults[FIRST] = [reply(b"", 503), reply(b"junk")]
    jd.download()
    assert server.requests.count(FIRST) == 3


@pytest.mark.parametrize("as_date", [False, True])
def test_a_busy_server_is_given_the_time_that_it_asks_for(server, downloaded, monkeypatch, as_date):
    waits = []
    clock = SimpleNamespace(time=time.time, monotonic=time.monotonic, sleep=waits.append)
    monkeypatch.setattr(_fetch, "time", clock)
    asked = email.utils.formatdate(time.time() + 60, usegmt=True) if as_date else "60"
    server.faults[FIRST] = [reply(b"", 429, retry_after=asked)]
    (downloaded / FIRST).unlink()
    jd.download()
    assert server.requests == [FIRST, FIRST]
    assert waits == [pytest.approx(60, abs=10)]


def test_a_server_that_asks_for_an_hour_is_not_asked_again(server, data):
    server.faults[FIRST] = [reply(b"", 429, retry_after="3600")]
    refusal(data, "asks for a wait of 60 minutes")
    assert server.requests == [FIRST]


@pytest.mark.parametrize("has_files", [True, False])
def test_offline_an_earlier_download_serves_with_a_warning(
    server, data, mirror, tmp_path, monkeypatch, has_files
):
    earlier = shutil.ignore_patterns("wpp2024*", "WPP2024*", "census_errors*", "censuses_china*")
    old_mirror = shutil.copytree(mirror, tmp_path / "old", ignore=earlier)
    with monkeypatch.context() as patch, pytest.warns(match="Fits will go without"):
        patch.setenv("JAXDEMOG_MIRROR", str(old_mirror))
        jd.download("wpp2019")
    (data / "tidy-2/censuses").rename(data / "tidy-1/censuses")
    for path in () if has_files else old_mirror.iterdir():
        (data / path.name).unlink()

    server.faults[FIRST] = [reply(b"", 503)] * 6
    done = run("example", tmp_path / "kenya", "--country", "Kenya")
    assert done.returncode == 0
    assert "Warning: The priors are wpp2019's" in done.stderr
    assert "priors_closed = 2018" in (tmp_path / "kenya/config.toml").read_text()
    assert server.requests == [FIRST] * 3
    with pytest.raises(jd.InputError, match=f"{FIRST} could not be fetched"):
        jd.country_configuration("Kenya", priors="wpp2024-abridged")


def test_offline_with_nothing_at_hand_the_defaults_fault_is_named(server):
    server.faults[FIRST] = [reply(b"", 503)] * 3
    with pytest.raises(jd.InputError, match=f"{FIRST} could not be fetched"):
        jd.country_configuration("Kenya")
    assert server.requests == [FIRST] * 3


def test_a_trickle_is_given_up(server, data, monkeypatch):
    monkeypatch.setattr(_fetch, "_GRACE_SECONDS", -10)
    refusal(data, "too slow")


def test_a_proxy_that_refuses(server, data, monkeypatch):
    monkeypatch.setenv("HTTP_PROXY", server.address)
    server.faults[FIRST] = [reply(b"", 407)] * 3
    refusal(data, "proxy refused.*HTTPS_PROXY")
    # The server has no CONNECT, so it refuses a tunnel too.
    monkeypatch.setenv("HTTPS_PROXY", server.address)
    monkeypatch.setenv("JAXDEMOG_MIRROR", server.address.replace("http", "https"))
    refusal(data, "proxy refused")


def test_no_network(server, data, monkeypatch):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        monkeypatch.setenv("JAXDEMOG_MIRROR", f"http://me:secret@127.0.0.1:{deaf.getsockname()[1]}")
        refusal(data, r"from http://127.* no connection")


def test_a_full_disk(server, data, monkeypatch):
    def full(*_, **__):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with monkeypatch.context() as patch:
        patch.setattr(_fetch._Watched, "write", full)
        refusal(data, "disk is full.*JAXDEMOG_DATA")
    with monkeypatch.context() as patch, pytest.raises(jd.InputError, match="free some space"):
        patch.setattr(pd.DataFrame, "to_csv", full)
        jd.download()
    assert jd.country_configuration("Kenya")["name"] == "Kenya"


def test_files_put_there_by_hand_are_used_if_sound(server, data, mirror):
    data.mkdir()
    for path in mirror.iterdir():
        (data / path.name).write_bytes(b"mistyped" if path.name == FIRST else path.read_bytes())
    jd.download()
    assert server.requests == [FIRST]


def test_damaged_tidy_tables_are_made_again(server, downloaded):
    path = jd.country_configuration("Kenya")["data"]["mortality"]
    whole = path.read_bytes()
    path.write_bytes(whole[:500])
    assert jd.country_configuration("Kenya")["data"]["mortality"].read_bytes() == whole
    assert server.requests == []


def test_a_revised_file_is_a_note_but_a_broken_one_is_an_error(server, data, mirror):
    server.faults[POPULATION] = [reply((mirror / POPULATION).read_bytes()[:-100])] * 3
    refusal(data, "cut short", "wpp2024", POPULATION)
    notes = jd.download("wpp2024").set_index("file")["note"]
    assert "may have revised" in notes[POPULATION]
    assert notes["all_censuses.rda"] == ""
    assert not any(name.startswith("wpp2019") for name in server.requests)


def test_a_command_that_is_killed_holds_up_no_other_and_leaves_no_bad_file(server, data, mirror):
    script = (
        "import sys, pathlib, jaxdemog; from tests.downloads.simulated import pin_to; "
        "pin_to(pathlib.Path(sys.argv[1])); jaxdemog.download()"
    )
    name, waiting, found = "wpp2024_mx5dt.rda", threading.Event(), []
    content = (mirror / name).read_bytes()
    server.faults[name] = [reply(content[:-100], length=len(content), then=hang)]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    with subprocess.Popen([sys.executable, "-c", script, mirror], env=environment) as first:
        try:
            while name not in server.requests and first.poll() is None:
                time.sleep(0.01)
            second = threading.Thread(
                target=lambda: found.append(jd.download(on_download=lambda *_: waiting.set()))
            )
            second.start()
            assert waiting.wait(60)
            assert not (data / name).exists()
        finally:
            first.kill()
    second.join(60)
    assert (data / name).read_bytes() == content
    assert sorted(server.requests) == sorted([*found[0]["file"], name])
    assert not (data / ".partial").exists()


def test_the_command_says_what_each_file_is(downloaded):
    done = CliRunner().invoke(app, ["download"])
    assert done.exit_code == 0
    for text in (
        "wpp2024_mx5dt.rda",
        "Death rates",
        "United Nations",
        "CC BY 3.0 IGO",
        "IPUMS",
    ):
        assert text in done.stdout


def test_other_commands_request_nothing(server, data, tmp_path):
    assert CliRunner().invoke(app, ["example", str(tmp_path / "example")]).exit_code == 0
    assert CliRunner().invoke(app, ["check", str(tmp_path / "example/config.toml")]).exit_code == 0
    assert server.requests == []
    assert not data.exists()
