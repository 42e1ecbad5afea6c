"""The main program of a worker process: pickled calls in, pickled results out.

Its arguments are the cores to run on. It imports nothing that starts threads until it has them.
"""

import contextlib
import gc
import os
import pickle
import queue
import signal
import sys
import threading
from typing import BinaryIO


def main() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent to act on.
    if (cores := set(map(int, sys.argv[1:]))) and hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, cores)
    # Whatever a library prints must not get among the results.
    results = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    calls: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    listening = os.fdopen(os.dup(0), "rb"), calls
    threading.Thread(target=_listen, args=listening, daemon=True).start()
    while True:
        result = pickle.dumps(pickle.loads(calls.get())())
        gc.collect()
        pickle.dump(result, results)
        results.flush()


def _listen(stream: BinaryIO, calls: queue.SimpleQueue[bytes]) -> None:
    """However the parent ends, the pipe closes, and we end too, even in the middle of a fit."""
    with contextlib.suppress(EOFError, OSError, pickle.UnpicklingError):
        while True:
            calls.put(pickle.load(stream))
    os._exit(0)


if __name__ == "__main__":
    main()
