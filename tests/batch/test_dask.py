"""A scheduler and a worker on this machine, with calls that are quicker than fits."""

import functools
import os
import pickle
import time

import psutil
import pytest

from jaxdemog.batch._dask import SchedulerLost, dask_workers
from jaxdemog.batch._workers import OutOfTime
from tests.batch.processes import has_ended, until

distributed = pytest.importorskip("distributed")


@pytest.fixture
def cluster():
    with distributed.LocalCluster(
        n_workers=1,
        threads_per_worker=1,
        processes=False,
        host="127.0.0.1",
        protocol="tcp",
        dashboard_address="127.0.0.1:0",
    ) as cluster:
        yield cluster


def call(function, *arguments):
    return pickle.dumps(functools.partial(function, *arguments))


def test_leaving_early_ends_the_processes_on_the_cluster(cluster, tmp_path):
    with dask_workers(cluster.scheduler_address, "cpu") as submit:
        with pytest.raises(OutOfTime):
            submit(call(time.sleep, 600), 0.1).result(60)
        process = psutil.Process(pickle.loads(submit(call(os.getpid), None).result(60)))
        work = f"import time; open({str(tmp_path / 'begun')!r}, 'w'); time.sleep(600)"
        submit(call(exec, work), None)
        until((tmp_path / "begun").exists)
    until(lambda: has_ended(process))


def test_a_scheduler_that_is_lost_while_a_result_is_fetched(cluster):
    scheduler = cluster.scheduler

    async def vanish(comm, **_):
        scheduler.handlers["register-client"] = vanish
        for each in [comm, *(stream.comm for stream in scheduler.client_comms.values())]:
            each.abort()

    scheduler.handlers["gather"] = vanish
    with (
        distributed.Client(cluster.scheduler_address, timeout=1) as client,
        dask_workers(client, "cpu") as submit,
    ):
        for _ in range(2):  # The second is asked for after the loss.
            with pytest.raises(SchedulerLost):
                submit(call(os.getpid), None).result(60)
