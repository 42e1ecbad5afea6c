"""Settings of the whole process that make its work quicker."""

import atexit
import ctypes
import gc
import os
import platform

from .limits import THREAD_LIMITS, core_count, usable_cores

# From glibc's malloc.h.
_TRIM_THRESHOLD, _MMAP_MAX = -1, -4


def tune_process() -> None:
    """Make later fits quicker, at the price of never returning freed memory to the system.

    Call it on the main thread, before JAX has computed anything. It also makes JAX's work on the
    CPU synchronous, and Python's garbage collections rarer, and keeps the threads within any
    quota of a container or a cluster's job.
    """
    if (cores := core_count()) < len(usable_cores()):
        for name in THREAD_LIMITS:
            os.environ.setdefault(name, str(cores))
    collect_less_often()
    import jax

    # Python waits for every result anyway, and the calling thread has the heap that can keep
    # large blocks.
    jax.config.update("jax_cpu_enable_async_dispatch", False)
    # XLA frees hundreds of megabytes after every evaluation, and faulting them in again can take
    # as long as the arithmetic.
    if platform.libc_ver()[0] == "glibc":
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(_MMAP_MAX, 0)
        mallopt(_TRIM_THRESHOLD, -1)


def collect_less_often() -> None:
    """Importing and tracing make millions of objects that stay, and each collection visits them."""
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)


def release_free_memory() -> None:
    """Give back the holes that compiling or a long search leaves in the heap."""
    if platform.libc_ver()[0] == "glibc":
        ctypes.CDLL(None).malloc_trim(0)
