"""Keeping an evaluation's scratch memory for the next one."""

import ctypes
import platform

# From glibc's malloc.h.
_TRIM_THRESHOLD, _MMAP_MAX, _ARENA_MAX = -1, -4, -8


def reuse_freed_memory() -> None:
    """Stop glibc from returning large blocks to the system. Call it before JAX starts its threads.

    XLA frees hundreds of megabytes after every evaluation, and faulting them in again can take as
    long as the arithmetic. This affects the whole process, so the library never calls it.
    """
    if platform.libc_ver()[0] == "glibc":
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(_ARENA_MAX, 1)
        mallopt(_MMAP_MAX, 0)
        mallopt(_TRIM_THRESHOLD, -1)
