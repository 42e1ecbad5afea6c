import functools
import os
import pickle
import time

import pytest

from jaxdemog._process import usable_cores
from jaxdemog.batch import _local
from jaxdemog.batch._workers import OutOfTime, Worker, WorkerLost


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


@pytest.mark.parametrize(("memory", "cpu"), [("max", "100000 100000"), (str(2**32), "max 100000")])
def test_a_containers_limits_are_kept(memory, cpu, tmp_path, monkeypatch):
    (tmp_path / "memory.max").write_text(memory)
    (tmp_path / "cpu.max").write_text(cpu)
    monkeypatch.setattr(_local, "_CONTAINER", tmp_path)
    monkeypatch.setattr(_local, "usable_cores", lambda: list(range(64)))
    assert _local.affordable_workers() == 1
