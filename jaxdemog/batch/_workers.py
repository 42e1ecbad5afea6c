"""Worker processes, each of which can be stopped or lost without harm to the others.

They are plain subprocesses. Unlike those of `multiprocessing`, they do not run the caller's script
again, and a Dask worker may start them. Calls and results pass through here still pickled, so a
Dask worker never imports JAX.
"""

import contextlib
import os
import pickle
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Sequence

import psutil

from .._runtime.limits import THREAD_LIMITS

# No wait of the main thread is longer, since on Windows Ctrl-C does not interrupt one.
WATCH_SECONDS = 0.1
# JAX keeps what it has compiled. Only a new process gives all of that memory back.
_MOST_GROWTH_BYTES = 2**30


class WorkerLost(Exception):
    """A worker ended before it gave its result."""


class OutOfTime(WorkerLost):
    """A worker was stopped at the time limit."""


class Worker:
    """One process at a time, started when it is needed.

    Args:
        device: "cpu" or "gpu".
        cores: Those that it may run on. With none, any.
        threads: How many it computes in.
    """

    def __init__(self, device: str, cores: Sequence[int] = (), threads: int = 1) -> None:
        self._device, self._cores, self._threads = device, cores, threads
        self._process: subprocess.Popen[bytes] | None = None
        self._first_size = 0
        self._retired = False
        self._lock = threading.Lock()

    def run(
        self, call: bytes, time_limit: float | None, is_abandoned: Callable[[], bool] = bool
    ) -> bytes:
        """The pickled result of a pickled function of no arguments."""
        process, late, over = self._running(), threading.Event(), threading.Event()
        assert process.stdin and process.stdout
        deadline = time.monotonic() + (time_limit or float("inf"))

        def watch() -> None:
            while not over.wait(WATCH_SECONDS):
                if time.monotonic() > deadline or is_abandoned():
                    late.set()
                    _kill(process)
                    return

        watcher = threading.Thread(target=watch, daemon=True)
        watcher.start()
        try:
            pickle.dump(call, process.stdin)
            process.stdin.flush()
            result = pickle.load(process.stdout)
        except (EOFError, OSError, ValueError, pickle.UnpicklingError):
            with contextlib.suppress(subprocess.TimeoutExpired):
                process.wait(5)
            _end(process)
            if is_abandoned():
                raise WorkerLost("The run was stopped.") from None
            if late.is_set():
                raise OutOfTime(f"The fit passed the time limit of {time_limit:g} s.") from None
            raise WorkerLost(_cause_of_death(process.returncode)) from None
        finally:
            over.set()
            watcher.join()
        if late.is_set() or self._has_grown(process):
            _end(process)
        return result

    def retire(self) -> None:
        """End the process, even in the middle of a call, and start no other."""
        with self._lock:
            self._retired = True
            if self._process is not None:
                _end(self._process)

    def _running(self) -> subprocess.Popen[bytes]:
        with self._lock:
            if self._retired:
                raise WorkerLost("The run was stopped.")
            if self._process is not None and self._process.poll() is not None:
                _end(self._process)
                self._process = None
            if self._process is None:
                self._first_size = 0
                arguments = map(str, [os.getpid(), *self._cores])
                self._process = subprocess.Popen(
                    [sys.executable, "-P", "-m", f"{__package__}._serve", *arguments],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    env=self._environment(),
                )
            return self._process

    def _environment(self) -> dict[str, str]:
        environment = os.environ | dict.fromkeys(THREAD_LIMITS, str(self._threads))
        environment["PYTHONPATH"] = os.pathsep.join(map(os.path.abspath, sys.path))
        if self._device == "cpu":
            environment["JAX_PLATFORMS"] = "cpu"
        return environment

    def _has_grown(self, process: subprocess.Popen[bytes]) -> bool:
        try:
            size = sum(member.memory_info().rss for member in _family(process))
        except psutil.Error:
            return False
        self._first_size = self._first_size or size
        return size - self._first_size > _MOST_GROWTH_BYTES


def _family(process: subprocess.Popen[bytes]) -> list[psutil.Process]:
    """On Windows, a virtual environment's `python` is a launcher, whose child does the work."""
    first = psutil.Process(process.pid)
    return [first, *first.children(recursive=True)]


def _kill(process: subprocess.Popen[bytes]) -> None:
    with contextlib.suppress(psutil.Error):
        for child in _family(process)[1:] if process.poll() is None else []:
            child.kill()
    process.kill()


def _end(process: subprocess.Popen[bytes]) -> None:
    _kill(process)
    process.wait()
    for pipe in filter(None, (process.stdin, process.stdout)):
        with contextlib.suppress(OSError):
            pipe.close()


def _cause_of_death(code: int) -> str:
    if code < 0:
        return (
            f"The worker was killed by signal {-code}. If memory ran out, use fewer workers. "
            "Run the batch again to try once more."
        )
    return f"The worker ended with exit status {code}. Its standard error may say why."
