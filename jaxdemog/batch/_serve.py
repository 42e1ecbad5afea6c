"""The main program of a worker process: pickled calls in, pickled results out.

Its arguments are its owner's process and the cores to run on. It imports nothing that starts
threads until it has them.
"""

import contextlib
import gc
import os
import pickle
import signal
import sys
import threading
import time

import psutil

_WATCH_SECONDS = 0.2


def main() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the owner to act on.
    owner, *cores = map(int, sys.argv[1:])
    if cores and hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, cores)
    # Whatever a library prints must not get among the results.
    results = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    threading.Thread(target=_end_with, args=[owner], daemon=True).start()
    while True:
        # Only this thread reads, and only between calls. On Windows, loading NumPy deadlocks while
        # another thread waits for standard input.
        try:
            call = pickle.load(sys.stdin.buffer)
        except (EOFError, OSError, pickle.UnpicklingError):
            os._exit(0)
        result = pickle.dumps(pickle.loads(call)())
        gc.collect()
        try:
            pickle.dump(result, results)
            results.flush()
        except OSError:
            os._exit(0)


def _end_with(owner: int) -> None:
    """However the owner ends, we end too, even in the middle of a fit."""
    with contextlib.suppress(psutil.NoSuchProcess):
        process = psutil.Process(owner)
        while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
            time.sleep(_WATCH_SECONDS)
    os._exit(0)


if __name__ == "__main__":
    main()
