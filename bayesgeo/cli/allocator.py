"""How memory is managed, in a process that is ours alone."""

import atexit
import ctypes
import gc
import platform
import sys

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -1, -3, -8  # from glibc's malloc.h
_LARGEST_REUSED_BYTES = 2**29


def spare_full_collections() -> None:
    """Keep Python from searching all its objects for cycles, as it would while PyMC loads and at exit.

    Each search takes a third of a second, and finds next to nothing. Young objects are searched as usual.
    """
    gc.set_threshold(*gc.get_threshold()[:2], 1000)
    atexit.register(gc.freeze)


def reuse_freed_memory() -> None:
    """Stop glibc from handing every large array back to the system, which must then clear it anew.

    That can take a quarter of a report's time.
    """
    # Elsewhere libc_ver reads the interpreter's own file, which the Microsoft Store's forbids.
    if sys.platform != "linux" or platform.libc_ver()[0] != "glibc":
        return
    mallopt = ctypes.CDLL(None).mallopt
    if mallopt(_M_MMAP_THRESHOLD, _LARGEST_REUSED_BYTES):  # older versions refuse so large a limit
        mallopt(_M_TRIM_THRESHOLD, 2 * _LARGEST_REUSED_BYTES)
        mallopt(_M_ARENA_MAX, 1)  # a thread's own arena cannot hold over 64 MB
