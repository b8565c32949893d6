"""How results show themselves in a notebook.

They stand below the packages that word and draw them, and must not load plotly before it is wanted.
So those packages are imported by name, on the first call.
"""

from importlib import import_module
from typing import Any


class Shown:
    def _repr_html_(self) -> str:
        return str(import_module("cvar_core.export.notebook").html_of(self))


def figure_of(name: str, *arguments: Any) -> Any:
    """Calls a function of `charts/results.py`."""
    return getattr(import_module("cvar_core.charts.results"), name)(*arguments)
