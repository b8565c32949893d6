"""Handing back the memory that redraws have finished with."""

import ctypes
import gc
import platform
import time
from contextlib import suppress
from typing import Any

import pyarrow as pa
import streamlit as st
from streamlit.runtime.scriptrunner import get_script_run_ctx

_COLLECTION_SECONDS = 15
_next_collection = time.monotonic() + _COLLECTION_SECONDS


def forget_past_widgets() -> None:
    """Streamlit keeps the callback of every widget ever drawn, and so its page's data and results.

    It has no public way to drop them. If its insides change, a test fails and the page goes on.
    """
    context: Any = get_script_run_ctx()
    with suppress(AttributeError):
        drawn = context.shared.widget_ids_this_run.snapshot()
        # The browser may still answer for a widget of the redraw before.
        wanted = drawn | st.session_state.get("widgets_drawn", drawn)
        known = context.session_state._state._new_widget_state.widget_metadata
        for widget in known.keys() - wanted:
            del known[widget]
        st.session_state.widgets_drawn = drawn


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
