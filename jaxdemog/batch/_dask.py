"""Workers on a Dask cluster. Each thread of a Dask worker looks after one worker process."""

import asyncio
import collections
import concurrent.futures
import contextlib
import threading
from collections.abc import Iterator
from typing import Any

from .._errors import InputError
from ._local import Submit
from ._workers import WATCH_SECONDS, Worker

_IDLE_SECONDS = 60
_LEAVING_SECONDS = 10

# On a Dask worker: the processes that are between countries, by device, and when each will retire.
_free: dict[str, dict[Worker, threading.Timer]] = collections.defaultdict(dict)


class SchedulerLost(Exception):
    """The scheduler dropped a fit, or can no longer be reached."""


@contextlib.contextmanager
def dask_workers(scheduler: Any, device: str) -> Iterator[Submit]:
    """The workers of a scheduler's address, a cluster or a client. They outlast the block."""
    running: set[Any] = set()

    async def result(call: bytes, time_limit: float | None) -> bytes:
        if client.status != "running":
            raise SchedulerLost
        task = client.submit(_run, call, time_limit, device, pure=False)
        running.add(task)
        try:
            return await _fetch(client, task)
        finally:
            running.discard(task)

    with _connected(scheduler) as client:
        loop = client.loop.asyncio_loop
        try:
            yield lambda call, limit: asyncio.run_coroutine_threadsafe(result(call, limit), loop)
        finally:
            if client.status == "running":
                with contextlib.suppress(OSError):
                    client.sync(_leave, client, running, callback_timeout=_LEAVING_SECONDS)


async def _fetch(client: Any, task: Any) -> bytes:
    """Dask's own executor would wait for ever if the scheduler were lost during the fetch."""
    fetching = asyncio.ensure_future(client.gather(task, asynchronous=True))
    while client.status == "running" and not fetching.done():
        await asyncio.wait([fetching], timeout=WATCH_SECONDS)
    if fetching.cancel() or fetching.cancelled():
        raise SchedulerLost
    try:
        return fetching.result()
    except (OSError, concurrent.futures.CancelledError):
        if task.status == "error":
            raise
        raise SchedulerLost from None


async def _leave(client: Any, running: set[Any]) -> None:
    await client.cancel(list(running), asynchronous=True)
    await client.run(_retire_free, on_error="ignore", asynchronous=True)


def _connected(scheduler: Any) -> contextlib.AbstractContextManager[Any]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError('A scheduler needs Dask: pip install "jaxdemog[dask]".') from None
    if isinstance(scheduler, Client):
        return contextlib.nullcontext(scheduler)
    try:
        return Client(scheduler, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(f"There is no Dask scheduler at {scheduler!r}: {error}") from None


def _run(call: bytes, time_limit: float | None, device: str) -> bytes:
    """Dask cannot stop a running task, but marks it once its client has left or been killed."""
    from distributed import get_worker

    host = get_worker()
    task = host.state.tasks[host.get_current_task()]
    try:
        worker, retirement = _free[device].popitem()
        retirement.cancel()
    except KeyError:
        worker = Worker(device)
    try:
        return worker.run(call, time_limit, is_abandoned=lambda: task.state == "cancelled")
    finally:
        retirement = threading.Timer(_IDLE_SECONDS, _retire, [worker, device])
        retirement.daemon = True
        _free[device][worker] = retirement
        retirement.start()


def _retire(worker: Worker, device: str) -> None:
    if retirement := _free[device].pop(worker, None):
        retirement.cancel()
        worker.retire()


def _retire_free() -> None:
    for device, workers in list(_free.items()):
        for worker in list(workers):
            _retire(worker, device)
