"""Workers on this machine, each with its share of the cores."""

import contextlib
import math
import queue
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import TypeAlias

import psutil

from .._process import usable_cores
from ._workers import Worker

Submit: TypeAlias = Callable[[bytes, float | None], Future[bytes]]
"""Starts `Worker.run(call, time_limit)` on the next worker that is free."""

_WORKER_BYTES = 3 * 2**30  # Enough for a fit at full size.
_CONTAINER = Path("/sys/fs/cgroup")


@contextlib.contextmanager
def local_workers(count: int, device: str) -> Iterator[Submit]:
    """`count` workers, which end with the block."""
    workers = [Worker(device, cores) for cores in share_out(usable_cores(), count)]
    free: queue.SimpleQueue[Worker] = queue.SimpleQueue()
    for worker in workers:
        free.put(worker)

    def run(call: bytes, time_limit: float | None) -> bytes:
        worker = free.get()
        try:
            return worker.run(call, time_limit)
        finally:
            free.put(worker)

    with ThreadPoolExecutor(count) as threads:
        try:
            yield lambda call, time_limit: threads.submit(run, call, time_limit)
        finally:
            threads.shutdown(wait=False, cancel_futures=True)
            for worker in workers:
                worker.retire()


def affordable_workers() -> int:
    """As many as the cores and the free memory allow, within a container's limits."""
    memory = min(psutil.virtual_memory().available, _container_limit("memory.max"))
    cores = min(len(usable_cores()), _container_limit("cpu.max"))
    return max(1, int(min(cores, memory // _WORKER_BYTES)))


def share_out(cores: list[int], workers: int) -> list[list[int]]:
    """Neighbouring cores for each worker. Only when there are too few is a core shared."""
    edges = [index * len(cores) // workers for index in range(workers + 1)]
    return [cores[edges[i] : max(edges[i + 1], edges[i] + 1)] for i in range(workers)]


def _container_limit(name: str) -> float:
    """A control group's file holds "max", an amount, or an amount and the period that it is for."""
    try:
        amount, *period = map(int, (_CONTAINER / name).read_text().split())
    except (OSError, ValueError):
        return math.inf
    return amount / math.prod(period)
