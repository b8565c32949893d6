"""Results shared by all users of one process, bounded in number and in size.

Keys hold a digest of the data, so a result reaches only someone who has the same data.
"""

import ctypes
import dataclasses
import gc
import platform
import threading
import time
from collections import OrderedDict
from collections.abc import Callable, Hashable
from typing import Any, TypeVar, cast

import numpy as np
import pandas as pd
import pyarrow as pa

Result = TypeVar("Result")
_MOST_ENTRIES = 600
_MOST_BYTES = 500_000_000

_COLLECTION_SECONDS = 15

_next_collection = time.monotonic() + _COLLECTION_SECONDS
_lock = threading.Lock()
_entries: OrderedDict[Hashable, tuple[Any, int]] = OrderedDict()


def remembered(key: Hashable, compute: Callable[[], Result]) -> Result:
    """The stored result for `key`, or else a new one. Callers must not change it."""
    with _lock:
        if key in _entries:
            _entries.move_to_end(key)
            return cast(Result, _entries[key][0])
    result = compute()
    size = _bytes_in(result)
    with _lock:
        _entries[key] = (result, size)
        total = sum(size for _, size in _entries.values())
        while len(_entries) > _MOST_ENTRIES or (total > _MOST_BYTES and len(_entries) > 8):
            total -= _entries.popitem(last=False)[1][1]
    return result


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


def _bytes_in(value: Any) -> int:
    if isinstance(value, np.ndarray | pd.DataFrame | pd.Series):
        return 8 * int(value.size)
    if isinstance(value, tuple | list):
        return sum(map(_bytes_in, value))
    if isinstance(value, dict):
        return sum(map(_bytes_in, value.values()))
    if dataclasses.is_dataclass(value):
        return sum(_bytes_in(getattr(value, each.name)) for each in dataclasses.fields(value))
    return int(getattr(value, "nbytes", 0))
