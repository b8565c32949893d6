"""Tables as CSV that is safe to open in a spreadsheet."""

import pandas as pd

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def _as_text(cell: object) -> object:
    """A leading apostrophe keeps a spreadsheet from running a name as a formula."""
    is_risky = isinstance(cell, str) and cell.lstrip(" ").startswith(_FORMULA_STARTS)
    return f"'{cell}" if is_risky else cell


def to_csv(frame: pd.DataFrame) -> bytes:
    """Full precision, with a byte-order mark so that Excel shows accents right."""
    safe = frame.reset_index(allow_duplicates=True)
    safe = safe.apply(
        lambda column: column if column.dtype.kind in "fiuM" else column.map(_as_text)
    )
    safe.columns = pd.Index(list(map(_as_text, safe.columns)))
    return str(safe.to_csv(index=False)).encode("utf-8-sig")
