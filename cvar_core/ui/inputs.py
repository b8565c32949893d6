"""Inputs that show the library's decimals in the reader's units."""

from collections.abc import Callable
from typing import Any

import streamlit as st

from cvar_core.ui import state


def shown(value: float | None, factor: float, digits: int = 11) -> float | None:
    """Scaled, without the stray digits that multiplying leaves."""
    return None if value is None else float(f"{value * factor:.{digits}g}")


def scaled_input(
    label: str,
    key: str,
    value: float | None,
    factor: float,
    on_change: Callable[[float | None], None],
    **options: Any,
) -> None:
    """A number that may be left empty, shown as `value` times `factor`."""

    def widget(*arguments: Any, **keywords: Any) -> None:
        st.number_input(
            *arguments,
            value=None,
            **{"step": 1.0, "format": "%g", "placeholder": "none", **keywords},
        )

    state.bound(
        widget,
        label,
        key,
        shown(value, factor),
        lambda new: on_change(shown(new, 1 / factor, digits=15)),
        **options,
    )
