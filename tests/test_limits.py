"""Control groups as containers and clusters lay them out, on a host of 64 cores and 500 GB."""

import os
from types import SimpleNamespace
from unittest import mock

import pytest

from jaxdemog._runtime import limits as _limits
from jaxdemog._runtime import process as _process

GB = 10**9
NO_V1_LIMIT = 2**63 - 4096
V1 = "4:memory:/{0}\n3:cpu,cpuacct:/{0}\n1:name=systemd:/{0}\n0::/"
HOSTS = {
    "no limits": ("0::/", {"cpu.max": "max 100000", "memory.max": "max"}, 64, 500),
    "not Linux": ("", {}, 64, 500),
    "version 2": ("0::/", {"cpu.max": "150000 100000", "memory.max": 8 * GB}, 2, 8),
    "version 1, whose container hides the path": (
        V1.format("docker/4f2a"),
        {
            "cpu,cpuacct/cpu.cfs_quota_us": 200000,
            "cpu,cpuacct/cpu.cfs_period_us": 100000,
            "memory/memory.limit_in_bytes": 8 * GB,
        },
        2,
        8,
    ),
    "version 1, nested": (
        V1.format("slurm/job_7/step_0"),
        {
            "cpu,cpuacct/cpu.cfs_quota_us": -1,
            "cpu,cpuacct/cpu.cfs_period_us": 100000,
            "memory/memory.limit_in_bytes": NO_V1_LIMIT,
            "memory/slurm/job_7/memory.limit_in_bytes": 16 * GB,
            "memory/slurm/job_7/step_0/memory.limit_in_bytes": NO_V1_LIMIT,
            "memory/slurm/job_8/memory.limit_in_bytes": GB,
        },
        64,
        16,
    ),
    "version 2, nested": (
        "0::/slurm/job_7/task_0",
        {
            "slurm/cpu.max": "3200000 100000",
            "slurm/job_7/cpu.max": "400000 100000",
            "slurm/job_7/memory.high": 12 * GB,
            "slurm/job_7/task_0/cpu.max": "max 100000",
            "slurm/job_7/task_0/memory.max": 14 * GB,
        },
        4,
        12,
    ),
}


@pytest.fixture
def host(tmp_path, monkeypatch):
    def lay_out(name):
        memberships, files, *expected = HOSTS[name]
        for file, content in (files | {"memberships": memberships}).items():
            (tmp_path / file).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / file).write_text(f"{content}\n".lstrip())
        return expected

    monkeypatch.setattr(_limits, "_MEMBERSHIPS", tmp_path / "memberships")
    monkeypatch.setattr(_limits, "_GROUPS", tmp_path)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(64)), raising=False)
    monkeypatch.setattr("psutil.virtual_memory", lambda: SimpleNamespace(available=500 * GB))
    return lay_out


@pytest.mark.parametrize("name", HOSTS)
def test_the_tightest_limit_holds(host, name):
    assert host(name) == [_limits.core_count(), _limits.free_memory() / GB]


def test_a_fit_keeps_its_threads_within_the_quota_unless_the_user_chose(host, monkeypatch):
    host("version 2")
    monkeypatch.setattr(os, "environ", {"OMP_NUM_THREADS": "5"})
    for name in ("gc", "atexit", "ctypes"):
        monkeypatch.setattr(_process, name, mock.Mock())
    monkeypatch.setattr("jax.config.update", mock.Mock())
    _process.tune_process()
    assert [os.environ[name] for name in _limits.THREAD_LIMITS] == ["5", "2", "2", "2"]
