"""Two independent evaluations at a time, since XLA keeps a small one on a single core."""

import contextvars
import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import jax

from ..._runtime.limits import core_count
from ..._runtime.precision import in_float64
from ._lockstep import is_in_lockstep

Item = TypeVar("Item")
Result = TypeVar("Result")

_in_pair = contextvars.ContextVar("in_pair", default=False)


def has_spare_core() -> bool:
    # PJRT_NPROC is XLA's own limit on threads, which a batch sets for its workers.
    single = core_count() == 1 or os.environ.get("PJRT_NPROC") == "1"
    return jax.default_backend() == "cpu" and not single


def map_on_spare_core(function: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
    """The results in order. The first is found alone, since it may have a program to compile."""
    first = list(map(function, items[:1]))
    # The other threads of a lockstep wait for this one, and would not wait for a helper.
    if has_spare_core() and not is_in_lockstep() and len(items) > 2:
        return first + map_on_two_threads(function, items[1:])
    return first + list(map(function, items[1:]))


def map_on_two_threads(function: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
    """The results in order. The caller is one of the threads, because its heap is the quicker."""
    results, waiting = {}, iter(range(len(items)))

    def work() -> None:
        token = _in_pair.set(True)
        try:
            for index in waiting:
                results[index] = function(items[index])
        finally:
            _in_pair.reset(token)
            list(waiting)  # An error or Ctrl-C leaves nothing for the other thread to start.

    with ThreadPoolExecutor(1) as helper:
        helping = helper.submit(in_float64(work))
        work()
        helping.result()
    return [results[index] for index in range(len(items))]


def with_spare_work(
    needed: Callable[[], Item], spare: Callable[[], Result]
) -> tuple[Item, Result | None]:
    """The first result, and the second too if an idle core can find it meanwhile."""
    if _in_pair.get() or not has_spare_core():
        return needed(), None
    with ThreadPoolExecutor(1) as helper:
        helping = helper.submit(in_float64(spare))
        return needed(), helping.result()
