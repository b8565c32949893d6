"""Text with separators, as a grid."""

import csv
import io
import re
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.csv

from cvar_core.data import limits
from cvar_core.data.files.dates import looks_like_date
from cvar_core.data.files.grid import Cells, DecimalCells, Grid, columns_of
from cvar_core.data.files.patterns import is_number
from cvar_core.errors import DataError

_ALIGNED = "  "  # Columns lined up with runs of spaces, so that names may hold single ones.
_SEPARATORS = ("\t", ";", "|", ",", "，", _ALIGNED, " ")
_LARGE = 500_000
_DECIMAL = re.compile(r"-?(0\.\d+|\d+\.(\d\d?|\d{4,}))([eE][-+]?\d+)?")


def text_grid(content: bytes, separator: str | None) -> Grid:
    """`content` is UTF-8."""
    if declared := re.match(rb'"?sep=([\t -~])"?[,;]*(?=[\r\n])', content):
        separator, content = separator or declared[1].decode(), content[declared.end() :]
    lines = _sample_lines(content)
    separator = separator or _detect_separator(lines)
    if len(content) > _LARGE and (columns := _rectangle(content, separator, lines)):
        return Grid(columns, np.full(len(columns[0]), len(columns)), separator=separator)
    try:
        text = io.TextIOWrapper(io.BytesIO(content), "utf-8", newline="")
        return Grid(*columns_of(_split(text, separator)), separator=separator)
    except csv.Error:
        raise DataError(
            "A cell runs on without end, probably from a quotation mark that is never closed. "
            "Remove it, or save the file again as CSV."
        ) from None


def _split(lines: Iterable[str], separator: str) -> Iterator[list[str]]:
    if separator == _ALIGNED:
        return (re.split(r"\s{2,}", line.strip()) for line in lines)
    if separator == " ":
        lines = (line.strip() for line in lines)
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def _sample_lines(content: bytes) -> list[str]:
    head = content[:400_000].splitlines()
    whole = head[:-1] if len(content) > 400_000 and len(head) > 1 else head
    filled = [line for line in whole if line.strip()]
    chosen = filled[:30] + filled[30 :: len(filled) // 30 + 1]
    return [line[:2000].decode("utf-8", "ignore") for line in chosen]


def _detect_separator(lines: list[str]) -> str:
    """The one that leaves the most digits in cells that are whole numbers or dates."""

    def digits_in_values(separator: str) -> int:
        cells = [cell.strip() for line in lines for cell in next(_split([line], separator), [])]
        values = [cell for cell in cells if is_number(cell) or looks_like_date(cell)]
        return sum(map(str.isdigit, "".join(values)))

    scores = {separator: digits_in_values(separator) for separator in _SEPARATORS}
    tied = [each for each in _SEPARATORS if scores[each] >= 0.97 * max(scores.values())]
    used = [each for each in tied if sum(each in line for line in lines) >= len(lines) / 2]
    if not used or used[0] in tied[:1] or "\t" not in tied:
        return (used or tied)[0]
    # Every line is also one number, as in 0,25 or 1 250. Only a header can tell otherwise.
    first = lines[0]
    splits_header = used[0] in first and not is_number(first) and used[0] != " "
    return used[0] if splits_header or first.count(",") > 1 else "\t"


def _rectangle(content: bytes, separator: str, lines: list[str]) -> list[Cells] | None:
    """Arrow's reader, which is many times faster but takes only rows of equal length."""
    if not separator.isascii() or " " in separator or f'{separator} "' in "".join(lines):
        return None
    first = io.TextIOWrapper(io.BytesIO(content), "utf-8", newline="").readline(10_000_000)
    width = first.count(separator) + 1
    limits.check_shape(content.count(b"\n", 0, 10_000_000), min(width, limits.MOST_COLUMNS + 1))
    headings = next(_split([first], separator), [])
    decimal = _decimal_columns(content, separator, width) if len(headings) == width else []
    if decimal and (table := _arrow_table(content, separator, width, decimal)) is not None:
        return [
            DecimalCells(column.to_numpy(), heading)
            if place in decimal
            else pa.concat_arrays([pa.array([heading]), *column.chunks])
            for place, (heading, column) in enumerate(zip(headings, table.columns, strict=True))
        ]
    table = _arrow_table(content, separator, width, [])
    return None if table is None else [column.combine_chunks() for column in table.columns]


def _decimal_columns(content: bytes, separator: str, width: int) -> list[int]:
    """Columns whose cells can only be numbers with a decimal point: not codes, nor 1.234."""
    lines = content[:_LARGE].splitlines()[1:-1][:20]
    rows = list(_split((line.decode("utf-8", "ignore") for line in lines), separator))
    if not rows:
        return []
    return [
        place
        for place in range(min(width, *map(len, rows)))
        if sum(bool(_DECIMAL.fullmatch(row[place])) for row in rows) > len(rows) / 2
    ]


def _arrow_table(content: bytes, separator: str, width: int, decimal: list[int]) -> Any:
    """With `decimal` columns, the first line is left out. None if any cell does not fit."""
    names = [str(place) for place in range(width)]
    types = dict.fromkeys(names, pa.string()) | dict.fromkeys(map(str, decimal), pa.float64())
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(content),
            pyarrow.csv.ReadOptions(
                column_names=names, block_size=1 << 20, skip_rows=int(bool(decimal))
            ),
            pyarrow.csv.ParseOptions(delimiter=separator, ignore_empty_lines=False),
            pyarrow.csv.ConvertOptions(column_types=types, check_utf8=False, null_values=[""]),
        )
    except pa.ArrowException:
        return None
    limits.check_shape(table.num_rows, width)
    return table
