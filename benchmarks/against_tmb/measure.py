"""Timing a whole process from outside, by the lines that it prints as it goes."""

import math
import os
import subprocess
import sys
import threading
import time
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import psutil

_POLL = 0.02


def measure(
    command: Sequence[Any], *, environment: Mapping[str, str] = {}, cap: float = math.inf
) -> dict[str, Any]:
    """Run a command that prints lines of "@", a name and numbers, for at most `cap` seconds.

    Time that the process spends suspended is not counted, so a long run can make way for other
    work without sharing the machine with it.

    Returns:
        `events`, each a name, its time and its numbers; `seconds`; `peak_gigabytes`; and `ending`,
        which is "finished", "capped" or "failed".
    """
    began, suspended, heard = time.perf_counter(), 0.0, []
    process = psutil.Popen(
        list(map(str, command)), env=os.environ | environment, stdout=subprocess.PIPE, text=True
    )

    def clock() -> float:
        return time.perf_counter() - began - suspended

    def listen() -> None:
        for words in map(str.split, process.stdout):
            if words[:1] == ["@"]:
                numbers = [float(word.replace("NA", "nan")) for word in words[2:]]
                heard.append((words[1], clock(), numbers))

    listener = threading.Thread(target=listen)
    listener.start()
    capped, looked = False, began
    while not (ended := os.wait4(process.pid, os.WNOHANG))[0]:
        now = time.perf_counter()
        suspended += (now - looked) * (process.status() == psutil.STATUS_STOPPED)
        looked = now
        if capped := capped or clock() > cap:
            process.kill()
        time.sleep(_POLL)
    seconds = clock()
    listener.join()
    _, status, usage = ended
    return {
        "events": heard,
        "seconds": seconds,
        "peak_gigabytes": usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9,
        "ending": "capped" if capped else "failed" if status else "finished",
    }


def measure_python(
    arguments: Sequence[Any], cache: Path, python: Any = sys.executable
) -> dict[str, Any]:
    """Run a module, with compiled programs kept in a folder of its own."""
    environment = {"JAX_COMPILATION_CACHE_DIR": str(cache)}
    return measure([python, "-m", *arguments], environment=environment)


def measure_ours(
    config: Path,
    uncertainty: str,
    cache: Path,
    data: Path | None = None,
    python: Any = sys.executable,
) -> dict[str, Any]:
    return measure_python(
        [f"{__package__}.ours", config, uncertainty, *[data] * bool(data)], cache, python
    )


def events(run: dict, name: str) -> list[tuple[float, list[float]]]:
    return [(seconds, numbers) for each, seconds, numbers in run["events"] if each == name]


def evaluation_seconds(run: dict) -> float:
    """The mean over the search, inner solves included, after the first evaluation."""
    steps = events(run, "step")
    if len(steps) < 2:
        return math.nan
    (began, (first, *_)), (ended, (final, *_)) = steps[0], steps[-1]
    return (ended - began) / (final - first)


def last(run: dict, name: str) -> list[float]:
    """The numbers of an event, or NaN if the run never reached it."""
    found = events(run, name)
    return found[-1][1] if found else [math.nan] * 3
