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
from collections.abc import Sequence

import psutil

_THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "PJRT_NPROC")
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
        cores: Those that it may run on. With none, it computes in one thread, on any core.
    """

    def __init__(self, device: str, cores: Sequence[int] = ()) -> None:
        self._device, self._cores = device, cores
        self._process: subprocess.Popen[bytes] | None = None
        self._first_size = 0
        self._retired = False
        self._lock = threading.Lock()

    def run(self, call: bytes, time_limit: float | None) -> bytes:
        """The pickled result of a pickled function of no arguments."""
        process, late = self._running(), threading.Event()
        assert process.stdin and process.stdout

        def interrupt() -> None:
            late.set()
            process.kill()

        timer = threading.Timer(min(time_limit or float("inf"), threading.TIMEOUT_MAX), interrupt)
        timer.daemon = True
        timer.start()
        try:
            pickle.dump(call, process.stdin)
            process.stdin.flush()
            result = pickle.load(process.stdout)
        except (EOFError, OSError, ValueError, pickle.UnpicklingError):
            with contextlib.suppress(subprocess.TimeoutExpired):
                process.wait(5)
            _end(process)
            if late.is_set():
                raise OutOfTime(f"The fit passed the time limit of {time_limit:g} s.") from None
            raise WorkerLost(_cause_of_death(process.returncode)) from None
        finally:
            timer.cancel()
            timer.join()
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
                self._process = subprocess.Popen(
                    [sys.executable, "-P", "-m", f"{__package__}._serve", *map(str, self._cores)],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    env=self._environment(),
                )
            return self._process

    def _environment(self) -> dict[str, str]:
        environment = os.environ | dict.fromkeys(_THREAD_LIMITS, str(len(self._cores) or 1))
        environment["PYTHONPATH"] = os.pathsep.join(map(os.path.abspath, sys.path))
        if self._device == "cpu":
            environment["JAX_PLATFORMS"] = "cpu"
        return environment

    def _has_grown(self, process: subprocess.Popen[bytes]) -> bool:
        try:
            size = psutil.Process(process.pid).memory_info().rss
        except psutil.Error:
            return False
        self._first_size = self._first_size or size
        return size - self._first_size > _MOST_GROWTH_BYTES


def _end(process: subprocess.Popen[bytes]) -> None:
    process.kill()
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
