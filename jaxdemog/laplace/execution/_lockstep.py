"""Several fits at once, under `vmap`.

A search is driven from Python, and each takes its own path. So each runs in a thread, which waits
whenever it needs a compiled program. When all are waiting, like calls are answered by one vmapped
program. That program always has the same width, with spare places filled by repeats, so that it is
compiled once.
"""

import collections
import contextvars
import queue
import threading
from collections.abc import Callable, Hashable, Sequence
from concurrent.futures import Future
from typing import Any, NamedTuple, TypeVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from ..._runtime.arrays import PyTree
from ..._runtime.precision import in_float64
from ..._runtime.program import Program, split_arrays
from ..hessian import one_blas_thread
from ..problem import Problem

Result = TypeVar("Result")

# A fit may be kept from its next call by a lock that a waiting one holds, so waits must end.
_PATIENCE_SECONDS = 5.0


class _Call(NamedTuple):
    """A question. `respond` answers a list of those of its kind, and `waits` if that is costly."""

    kind: Hashable
    respond: Callable[[list[Any]], list[Any]]
    question: Any
    waits: bool
    answer: Future[Any]


# Set in the threads alone. None on the queue means that a thread has ended.
_calls: contextvars.ContextVar[queue.SimpleQueue[_Call | None]] = contextvars.ContextVar("calls")


@in_float64
def in_lockstep(fits: Sequence[Callable[[], Result]], *, width: int | None = None) -> list[Result]:
    """Run functions that call `Laplace.fit`, with their heavy numerics under one `vmap`.

    Args:
        fits: Functions of no arguments. Those whose problems have the same shapes go together.
        width: Of the `vmap`; by default the number of fits. Each width is compiled once.

    Returns:
        What each returned. If any raised, the first such error is raised once all have ended.
    """
    calls: queue.SimpleQueue[_Call | None] = queue.SimpleQueue()
    results: list[Future[Result]] = [Future() for _ in fits]

    @in_float64  # The mode belongs to a thread.
    def take_part(fit: Callable[[], Result], result: Future[Result]) -> None:
        _calls.set(calls)
        try:
            result.set_result(fit())
        except BaseException as error:
            result.set_exception(error)
        finally:
            calls.put(None)

    with one_blas_thread():  # Each fit restores the limit that it found, in no particular order.
        for pair in zip(fits, results, strict=True):
            threading.Thread(target=take_part, args=pair, daemon=True).start()
        _serve(calls, len(fits), width or len(fits))
    return [result.result() for result in results]


def is_in_lockstep() -> bool:
    return _calls.get(None) is not None


def run_in_lockstep(method: Callable[..., Any], problem: PyTree, *arguments: Any) -> Any:
    """`method(problem, *arguments)`, once the other fits are ready too."""
    leaves, structure = jax.tree.flatten(arguments)
    arrays = [leaf if eqx.is_array(leaf) else np.asarray(leaf) for leaf in leaves]
    question = problem, jax.tree.unflatten(structure, arrays)
    skeleton, arrays = split_arrays(question)
    kind = method, skeleton, tuple((each.shape, each.dtype) for each in arrays)

    def respond(questions: list[Any]) -> list[Any]:
        problems, arguments = map(list, zip(*questions, strict=True))
        return Program(vmapped, (method, problems))(arguments)

    return run_together(kind, respond, question, waits=method is Problem.expand_and_pull_back)


def run_together(
    kind: Hashable, respond: Callable[[list[Any]], list[Any]], question: Any, *, waits: bool = True
) -> Any:
    """The answer that `respond` gives, to this question among those of the other fits.

    Args:
        kind: Questions of one kind go together.
        respond: From a list of questions to their answers. Outside a lockstep it gets only one.
        question: This fit's.
        waits: Whether it costs so much that other kinds should be answered first.
    """
    if not is_in_lockstep():
        return respond([question])[0]
    call = _Call(kind, respond, question, waits, Future())
    _calls.get().put(call)
    return call.answer.result()


def vmapped(bound: tuple[Callable[..., Any], list[Problem]], arguments: list[PyTree]) -> list[Any]:
    """A method of each problem with its own arguments, as one traceable call."""
    method, problems = bound
    problem, stacked = jax.tree.map(
        lambda *leaves: jnp.stack(leaves) if eqx.is_array(leaves[0]) else leaves[0],
        *zip(problems, arguments, strict=True),
    )
    results = eqx.filter_vmap(method)(problem, *stacked)
    return [jax.tree.map(lambda leaf, i=i: leaf[i], results) for i in range(len(problems))]


def _serve(calls: queue.SimpleQueue[_Call | None], running: int, width: int) -> None:
    waiting: dict[Hashable, list[_Call]] = collections.defaultdict(list)
    while running:
        try:
            call, stuck = calls.get(timeout=_PATIENCE_SECONDS), False
            running -= 1
        except queue.Empty:
            call, stuck = None, True
        if call is not None:
            waiting[call.kind].append(call)
        if waiting and (stuck or not running):
            alike = waiting.pop(min(waiting, key=lambda kind: waiting[kind][0].waits))
            running += len(alike)
            for first in range(0, len(alike), width):
                _answer(alike[first : first + width], width)


def _answer(calls: list[_Call], width: int) -> None:
    filled = calls + calls[:1] * (width - len(calls))
    try:
        results = calls[0].respond([call.question for call in filled])
    except Exception as error:
        for call in calls:
            call.answer.set_exception(error)
    else:
        for call, result in zip(calls, results, strict=False):
            call.answer.set_result(result)
