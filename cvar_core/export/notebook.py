"""A result as the HTML that a notebook shows."""

from html import escape

from cvar_core.export.cells import as_html
from cvar_core.reporting.results import parts_of
from cvar_core.reporting.summary import Table

_MOST_ROWS = 12


def html_of(result: object) -> str:
    parts = (_table(p) if isinstance(p, Table) else f"<p>{escape(p)}</p>" for p in parts_of(result))
    # Without these classes, text between two dollar signs would be set as a formula.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def _table(table: Table) -> str:
    frame = table.frame
    if len(frame) <= _MOST_ROWS:
        return as_html(table, "")
    # A frontier is told by its ends, and a list by its top.
    last = len(frame) - 1
    spread = [round(last * place / (_MOST_ROWS - 1)) for place in range(_MOST_ROWS)]
    part = frame.iloc[spread] if frame.index.name == "Portfolio" else frame.iloc[:_MOST_ROWS]
    return f"{as_html(Table(part, table.styles), '')}<p>{_MOST_ROWS} of {len(frame):,} rows.</p>"
