import functools
import os
import pickle
import sys
import threading
import time
from concurrent.futures import Future
from unittest import mock

import psutil
import pytest

from jaxdemog._runtime.limits import usable_cores
from jaxdemog.batch import _dispatch, _local
from jaxdemog.batch._workers import OutOfTime, Worker, WorkerLost
from tests.batch.processes import has_ended, until


@pytest.fixture
def worker():
    worker = Worker("cpu", usable_cores()[-1:])
    yield worker
    worker.retire()


def ask(worker, function, *arguments, limit=None):
    return pickle.loads(worker.run(pickle.dumps(functools.partial(function, *arguments)), limit))


@pytest.mark.skipif(not hasattr(os, "sched_getaffinity"), reason="cores cannot be chosen")
def test_a_worker_has_its_cores_before_it_loads_numpy_or_jax(worker):
    assert ask(worker, os.sched_getaffinity, 0) == {usable_cores()[-1]}
    assert ask(worker, os.getenv, "OPENBLAS_NUM_THREADS") == "1"
    assert not {"numpy", "jax"} & set(ask(worker, eval, "list(__import__('sys').modules)"))


def test_a_worker_is_reused_and_replaced_when_lost(worker):
    first = ask(worker, os.getpid)
    ask(worker, print, "noise")
    assert ask(worker, os.getpid) == first
    with pytest.raises(WorkerLost, match="exit status 3"):
        ask(worker, os._exit, 3)
    with pytest.raises(OutOfTime, match=r"0\.2 s"):
        ask(worker, time.sleep, 60, limit=0.2)
    assert ask(worker, os.getpid) != first


def test_a_worker_whose_memory_has_grown_is_replaced(worker, monkeypatch):
    monkeypatch.setattr("jaxdemog.batch._workers._MOST_GROWTH_BYTES", 10**7)
    first = ask(worker, os.getpid)
    ask(worker, exec, "import sys; sys.kept = b'x' * 5 * 10**7")
    assert ask(worker, os.getpid) != first


def test_cores_are_shared_out():
    assert _local.share_out([2, 3, 6, 7, 9], 2) == [[2, 3], [6, 7, 9]]
    assert _local.share_out([0, 1], 4) == [[0], [0], [1], [1]]


def test_under_a_quota_the_workers_share_it(monkeypatch):
    monkeypatch.setattr(_local, "usable_cores", lambda: list(range(64)))
    monkeypatch.setattr(_local, "core_count", lambda: 4)
    monkeypatch.setattr(_local, "free_memory", lambda: 8 * 10**9)
    assert _local.affordable_workers() == 2
    monkeypatch.setattr(_local, "Worker", made := mock.Mock())
    with _local.local_workers(2, "cpu"):
        assert [call.kwargs["threads"] for call in made.call_args_list] == [2, 2]


def test_no_thread_waits_for_standard_input_during_a_call(worker):
    """On Windows such a thread would deadlock the import of NumPy."""
    targets = "[t._target.__name__ for t in __import__('threading').enumerate()[1:]]"
    assert ask(worker, eval, targets) == ["_end_with"]


def test_behind_a_launcher_the_real_worker_is_measured_and_ended(worker, monkeypatch, tmp_path):
    """As in a virtual environment on Windows."""
    launcher = tmp_path / "python"
    launcher.write_text(f'#!/bin/sh\n"{sys.executable}" "$@"\nexit $?\n')
    launcher.chmod(0o755)
    monkeypatch.setattr(sys, "executable", str(launcher))
    monkeypatch.setattr("jaxdemog.batch._workers._MOST_GROWTH_BYTES", 10**7)
    first = psutil.Process(ask(worker, os.getpid))
    assert first.ppid() != os.getpid()
    ask(worker, exec, "import sys; sys.kept = b'x' * 5 * 10**7")
    until(lambda: has_ended(first))
    with pytest.raises(OutOfTime):
        ask(worker, time.sleep, 600, limit=0.2)


def test_the_wait_for_a_result_always_has_a_time_limit(monkeypatch):
    """On Windows, Ctrl-C does not interrupt one that has none."""
    limits, future, wait = [], Future(), threading.Condition.wait

    def watched(condition, timeout=None):
        if threading.current_thread() is threading.main_thread():
            limits.append(timeout)
        return wait(condition, timeout)

    threading.Timer(0.3, future.set_result, [pickle.dumps(7)]).start()
    monkeypatch.setattr(threading.Condition, "wait", watched)
    assert _dispatch._ask(lambda *_: future, int) == 7
    assert 0 < max(limits) < 1
