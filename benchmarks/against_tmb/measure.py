"""Timing a whole process from outside, by the lines that it prints as it goes."""

import os
import subprocess
import sys
import threading
import time
from collections.abc import Mapping, Sequence
from typing import Any

import psutil

_POLL = 0.02


def measure(
    command: Sequence[Any], *, environment: Mapping[str, str] = {}, cap: float = float("inf")
) -> dict[str, Any]:
    """Run a command that prints lines of "@", a name and numbers, for at most `cap` seconds.

    Time that the process spends suspended is not counted, so a long run can make way for other
    work without sharing the machine with it.

    Returns:
        `events`, each a name, its time and its numbers; `seconds`; `peak_gigabytes`; and `ending`,
        which is "finished", "capped" or "failed".
    """
    began, suspended, events = time.perf_counter(), 0.0, []
    process = psutil.Popen(
        list(map(str, command)), env=os.environ | environment, stdout=subprocess.PIPE, text=True
    )

    def clock() -> float:
        return time.perf_counter() - began - suspended

    def listen() -> None:
        for words in map(str.split, process.stdout):
            if words[:1] == ["@"]:
                numbers = [float(word.replace("NA", "nan")) for word in words[2:]]
                events.append((words[1], clock(), numbers))

    listener = threading.Thread(target=listen)
    listener.start()
    capped, last = False, began
    while not (ended := os.wait4(process.pid, os.WNOHANG))[0]:
        now = time.perf_counter()
        suspended += (now - last) * (process.status() == psutil.STATUS_STOPPED)
        last = now
        if capped := capped or clock() > cap:
            process.kill()
        time.sleep(_POLL)
    seconds = clock()
    listener.join()
    _, status, usage = ended
    return {
        "events": events,
        "seconds": seconds,
        "peak_gigabytes": usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9,
        "ending": "capped" if capped else "failed" if status else "finished",
    }
