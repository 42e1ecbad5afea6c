"""Watching the processes that a test has started."""

import contextlib
import time

import psutil

PATIENCE_SECONDS = 300


def until(condition):
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.02)
    return found


def fitters(process):
    """The worker processes that `process` has started."""
    with contextlib.suppress(psutil.Error):
        return [child for child in process.children() if "_serve" in " ".join(child.cmdline())]
    return []


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True
