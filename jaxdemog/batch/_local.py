"""Workers on this machine, each with its share of the cores."""

import contextlib
import queue
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeAlias

from .._runtime.limits import core_count, free_memory, usable_cores
from ._workers import Worker

Submit: TypeAlias = Callable[[bytes, float | None], Future[bytes]]
"""Starts `Worker.run(call, time_limit)` on the next worker that is free."""

_WORKER_BYTES = 3 * 2**30  # Enough for a fit at full size.


@contextlib.contextmanager
def local_workers(count: int, device: str) -> Iterator[Submit]:
    """`count` workers, which end with the block."""
    # Under a quota, a worker may run on many more cores than it can keep busy.
    shares = zip(
        share_out(usable_cores(), count), share_out(range(core_count()), count), strict=True
    )
    workers = [Worker(device, cores, threads=len(busy)) for cores, busy in shares]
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
    return max(1, min(core_count(), free_memory() // _WORKER_BYTES))


def share_out(cores: Sequence[int], workers: int) -> list[Sequence[int]]:
    """Neighbouring cores for each worker. Only when there are too few is a core shared."""
    edges = [index * len(cores) // workers for index in range(workers + 1)]
    return [cores[edges[i] : max(edges[i + 1], edges[i] + 1)] for i in range(workers)]
