"""Sentences about what a reader decided."""

import pandas as pd


class Doubt(str):
    """A note that the user should check, because the returns may be wrong."""

    __slots__ = ()


def prefixed(prefix: str, note: str) -> str:
    return type(note)(f"{prefix}: {note}")


def row_label(label: object) -> str:
    """A date without its midnight, or 'row 7'."""
    if isinstance(label, pd.Timestamp):
        return str(label).removesuffix(" 00:00:00")
    return f"row {label}"


def quoted(text: object) -> str:
    """A cell as it was written, cut short if it is long."""
    cell = str(text)
    return f"'{cell[:40]}…'" if len(cell) > 40 else f"'{cell}'"
