"""Handing back the memory that redraws have finished with."""

import ctypes
import gc
import platform
import time

import pyarrow as pa

_COLLECTION_SECONDS = 15
_next_collection = time.monotonic() + _COLLECTION_SECONDS


def collect_garbage_at_times() -> None:
    """Redraws leave cycles that Python is slow to free, but freeing them each time is dear."""
    global _next_collection
    if time.monotonic() > _next_collection:
        _next_collection = time.monotonic() + _COLLECTION_SECONDS
        gc.collect()
        # Each redraw is a new thread, and what it freed stays in pools that others do not use.
        pa.default_memory_pool().release_unused()
        if platform.libc_ver()[0] == "glibc":
            ctypes.CDLL(None).malloc_trim(0)
