"""A table's numbers as text, for the report and the terminal."""

import pandas as pd

from cvar_core.reporting.summary import Style, Table
from cvar_core.text import row_label


def decimals(style: Style, column: pd.Series) -> int:
    """As many as the column's largest number needs."""
    size = float(column.abs().max()) if len(column) else 0.0
    if style == "percent":
        return 4 if 0 < size < 0.001 else 2
    if style == "money":
        return 0 if size >= 1000 else 2
    if style == "shares":
        return 4 if (column.dropna() % 1).any() else 0
    return {"count": 0, "ratio": 2, "price": 2, "precise": 5}.get(style, 1 if size >= 1000 else 4)


def as_text(table: Table, currency: str) -> pd.DataFrame:
    def written(value: float, style: Style, places: int) -> str:
        if pd.isna(value):
            return ""
        value = round(value * (100 if style == "percent" else 1), places)
        digits = f"{currency * (style in ('money', 'price'))}{abs(value):,.{places}f}"
        return f"{'-' * int(value < 0)}{digits}{'%' * (style == 'percent')}"

    frame = table.frame.astype(object)
    for name, style in table.styles.items():
        places = decimals(style, table.frame[name])
        frame[name] = [written(value, style, places) for value in table.frame[name]]
    labels = [
        row_label(each) if isinstance(each, pd.Timestamp) else str(each) for each in frame.index
    ]
    return frame.astype(str).set_axis(pd.Index(labels, name=frame.index.name))
