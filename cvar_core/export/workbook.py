"""The report as an Excel workbook. Numbers are numbers, and text is never a formula."""

import io
from functools import cache
from typing import Any

import pandas as pd
import xlsxwriter

from cvar_core.export.cells import decimals
from cvar_core.export.report import Section
from cvar_core.reporting.summary import Table


def _number_format(table: Table, column: str, currency: str) -> str:
    style = table.styles[column]
    digits = f"#,##0.{'0' * decimals(style, table.frame[column])}".rstrip(".")
    money = f'"{currency}"{digits}'
    return {"percent": f"{digits}%", "money": money, "price": money}.get(style, digits)


class _Writer:
    def __init__(self, stream: io.BytesIO, currency: str) -> None:
        self.book = xlsxwriter.Workbook(stream, {"in_memory": True})
        self._currency = currency
        self._format = cache(lambda **look: self.book.add_format(look))

    def sheet(self, name: str) -> Any:
        sheet = self.book.add_worksheet(name)
        sheet.set_column(0, 0, 30)
        sheet.set_column(1, 2100, 15)
        sheet.set_landscape()
        return sheet

    def section(self, section: Section) -> None:
        sheet = self.sheet(section.title)
        sheet.fit_to_pages(1, 0)
        sheet.write_string(0, 0, section.title, self._format(bold=True, font_size=14))
        for row, sentence in enumerate(section.sentences, start=1):
            sheet.write_string(row, 0, sentence)
        row = len(section.sentences) + 2
        for title, table in section.tables.items():
            sheet.write_string(row, 0, title, self._format(bold=True, font_size=12))
            self.table(sheet, row + 1, table)
            row += len(table.frame) + 4
        for title, table in section.details.items():
            sheet = self.sheet(title)
            self.table(sheet, 0, table)
            sheet.freeze_panes(1, 1)
            self._chart(sheet, title, table)

    def table(self, sheet: Any, top: int, table: Table) -> None:
        frame = table.frame
        for place, name in enumerate([frame.index.name or "", *frame.columns]):
            align = "right" if name in table.styles else "left"
            sheet.write_string(
                top,
                place,
                str(name),
                self._format(bold=True, bottom=1, text_wrap=True, align=align),
            )
        for row, label in enumerate(frame.index, start=top + 1):
            if isinstance(label, pd.Timestamp):
                sheet.write_datetime(
                    row, 0, label, self._format(num_format="yyyy-mm-dd", align="left")
                )
            else:
                sheet.write_string(row, 0, str(label))
        for place, name in enumerate(frame.columns, start=1):
            look = name in table.styles and self._format(
                num_format=_number_format(table, name, self._currency)
            )
            for row, value in enumerate(frame[name], start=top + 1):
                if not look:
                    sheet.write_string(row, place, str(value))
                elif pd.notna(value):
                    sheet.write_number(row, place, value, look)

    def _chart(self, sheet: Any, title: str, table: Table) -> None:
        if title != "Histogram" and not title.endswith("frontier"):
            return
        kind, across, up = ("column", 1, 2) if title == "Histogram" else ("scatter", 3, 1)
        chart, last = self.book.add_chart({"type": kind}), len(table.frame)
        chart.add_series(
            {
                "categories": [title, 1, across, last, across],
                "values": [title, 1, up, last, up],
                "gap": 5,
            }
        )
        for set_axis, place in ((chart.set_x_axis, across), (chart.set_y_axis, up)):
            name = table.frame.columns[place - 1]
            set_axis({"name": name, "num_format": _number_format(table, name, self._currency)})
        chart.set_size({"width": 640, "height": 360})
        chart.set_legend({"none": True})
        sheet.insert_chart(*((1, 4) if title == "Histogram" else (last + 2, 1)), chart)


def workbook(sections: list[Section], currency: str) -> bytes:
    stream = io.BytesIO()
    writer = _Writer(stream, currency)
    for section in sections:
        writer.section(section)
    writer.book.close()
    return stream.getvalue()
