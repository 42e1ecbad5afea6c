"""Workers on a Dask cluster. Each thread of a Dask worker looks after one worker process."""

import collections
import contextlib
from collections.abc import Iterator
from typing import Any

from .._errors import InputError
from ._local import Submit
from ._workers import Worker

# On a Dask worker: the processes that are between countries, by device.
_free: dict[str, list[Worker]] = collections.defaultdict(list)


@contextlib.contextmanager
def dask_workers(scheduler: Any, device: str) -> Iterator[Submit]:
    """The workers of a scheduler's address, a cluster or a client. They outlast the block."""
    with _connected(scheduler) as client:
        executor = client.get_executor(pure=False)
        try:
            yield lambda call, time_limit: executor.submit(_run, call, time_limit, device)
        finally:
            if client.status == "running":
                with contextlib.suppress(OSError):
                    executor.shutdown(wait=False)
                    client.run(_retire_free, on_error="ignore")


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
    try:
        worker = _free[device].pop()
    except IndexError:
        worker = Worker(device)
    try:
        return worker.run(call, time_limit)
    finally:
        _free[device].append(worker)


def _retire_free() -> None:
    for workers in list(_free.values()):
        with contextlib.suppress(IndexError):
            while True:
                workers.pop().retire()
