"""The report as one HTML file that needs no network."""

from collections.abc import Iterable
from html import escape

from cvar_core.charts import style
from cvar_core.export.cells import as_text
from cvar_core.export.report import Section
from cvar_core.reporting.summary import Table

_POLICY = "default-src 'none'; script-src 'unsafe-inline'; style-src 'unsafe-inline'; img-src data:"
_MOST_UNBROKEN_ROWS = 12
_STYLE = """
body { font: 14px/1.45 system-ui, sans-serif; color: #1c1f24; max-width: 690px; margin: 2em auto; padding: 0 1em }
h1 { font-size: 1.5em; margin-bottom: 0 }
h2 { font-size: 1.25em; margin-top: 1.8em; border-bottom: 1px solid #ccd }
h2, h3 { break-after: avoid }
h3 { font-size: 1em; margin-bottom: .3em }
.lead { font-size: 1.1em; font-weight: 600 }
ul { color: #4a505a; padding-left: 1.2em }
.wide { overflow-x: auto }
table { border-collapse: collapse; width: 100%; font-size: .92em }
th, td { padding: .25em .5em; border-bottom: 1px solid #e3e5ea; text-align: left; vertical-align: top }
thead th { vertical-align: bottom }
tbody th { font-weight: normal }
.number { text-align: right; font-variant-numeric: tabular-nums }
figure { margin: 1em 0; overflow-x: auto }
tr, figure, .together { break-inside: avoid }
@page { margin: 14mm 10mm }
@media print { body { margin: 0 auto; padding: 0 } .wide, figure { overflow: visible } }
"""  # noqa: E501


def _table(title: str, table: Table, currency: str) -> str:
    frame = as_text(table, currency)
    kinds = [' class="number"' if name in table.styles else "" for name in frame.columns]

    def line(label: object, cells: Iterable[str], tag: str) -> str:
        parts = (
            f"<{tag}{kind}>{escape(cell)}</{tag}>" for kind, cell in zip(kinds, cells, strict=True)
        )
        return f"<tr><th>{escape(str(label))}</th>{''.join(parts)}</tr>"

    body = "\n".join(line(label, cells, "td") for label, *cells in frame.itertuples())
    head = line(frame.index.name or "", frame.columns, "th")
    whole = (
        f"<h3>{escape(title)}</h3><div "
        f'class="wide"><table><thead>{head}</thead><tbody>{body}</tbody></table></div>'
    )
    return _on_one_page(whole) if len(frame) <= _MOST_UNBROKEN_ROWS else whole


def _on_one_page(*parts: str) -> str:
    return f'<div class="together">{"".join(parts)}</div>'


def html_report(title: str, sections: list[Section], currency: str) -> bytes:
    parts = [
        '<!doctype html><html lang="en"><head><meta charset="utf-8">',
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>{escape(title)}</title><style>{_STYLE}</style>",
        f"<script>{style.plotly_script()}</script></head><body><h1>{escape(title)}</h1>",
    ]
    for section in sections:
        opening = [f"<h2>{escape(section.title)}</h2>"]
        opening += [f'<p class="lead">{escape(each)}</p>' for each in section.sentences[:1]]
        opening += [
            "<ul>",
            *(f"<li>{escape(each)}</li>" for each in section.sentences[1:]),
            "</ul>",
        ]
        charts = [f"<figure>{style.embedded(chart, 680)}</figure>" for chart in section.charts]
        parts += [_on_one_page(*opening, *charts[:1]), *charts[1:]]
        parts += [_table(name, table, currency) for name, table in section.tables.items()]
    return "\n".join([*parts, "</body></html>"]).encode()
