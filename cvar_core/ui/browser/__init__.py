"""The scripts and the style sheet that run in the visitor's browser. They need no build step."""

from functools import cache
from importlib.resources import files
from typing import Any

import streamlit as st


@cache
def source(name: str) -> str:
    return files(__name__).joinpath(name).read_text("utf-8")


def mount(name: str, key: str, data: Any = None, **callbacks: Any) -> None:
    """Run `name`.js with `data`. What it sends back is under `key` in the session's state."""
    script = st.components.v2.component(name, js=source(f"{name}.js"), isolate_styles=False)
    script(key=key, data=data, **callbacks)
