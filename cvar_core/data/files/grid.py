"""Any file as a rectangle of text cells, held by column in Arrow so that large ones are quick."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import islice, zip_longest
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cvar_core.arrays import Indices, Mask
from cvar_core.data import limits

Cells: TypeAlias = Any  # An Arrow array of strings, with no nulls.


@dataclass(frozen=True)
class Grid:
    """Attributes:
    columns: All of one length; short rows are padded with empty cells.
    widths: How many cells each row had before padding.
    sheet: The sheet's name, in a workbook.
    separator: What stood between the cells, in text.
    is_typed: The first row is the header, and numbers were stored as numbers.
    """

    columns: list[Cells]
    widths: Indices
    sheet: str = ""
    separator: str = ""
    is_typed: bool = False

    def rows(self, places: Sequence[int] | Indices) -> list[list[str]]:
        chosen = pa.array(np.asarray(places, dtype=np.int64))
        columns = [trimmed(column.take(chosen)).to_pylist() for column in self.columns]
        return [list(row) for row in zip(*columns, strict=True)]


def columns_of(rows: Iterable[Sequence[str]]) -> tuple[list[Cells], Indices]:
    """Ragged rows as padded columns and widths, a batch at a time to spare memory."""
    remaining = iter(rows)
    batches: list[list[Cells]] = []
    widths: list[int] = []
    width = 0
    while batch := list(islice(remaining, 4096)):
        widths += map(len, batch)
        width = max(width, *map(len, batch))
        limits.check_shape(len(widths), width)
        padded = zip_longest(*(row or [""] for row in batch), fillvalue="")
        batches.append([pa.array(column, pa.string()) for column in padded])
    columns = [
        pa.concat_arrays(
            [each[place] if place < len(each) else pa.repeat("", len(each[0])) for each in batches]
        )
        for place in range(width)
    ]
    return columns, np.array(widths, dtype=np.intp)


def trimmed(cells: Cells) -> Cells:
    return pc.utf8_trim(cells, " \t\r\n\u00a0\u202f\u3000\u200b\u200e\u200f\ufeff\x1a\x00")


def matching(cells: Cells, pattern: str) -> Mask:
    found: Mask = pc.match_substring_regex(cells, pattern).to_numpy(zero_copy_only=False)
    return found


def sample_of(cells: Cells, count: int = 400) -> list[str]:
    """Up to `count` cells from all through a column."""
    places = np.linspace(0, len(cells) - 1, min(count, len(cells))).astype(np.int64)
    sample: list[str] = trimmed(cells.take(pa.array(places))).to_pylist()
    return sample
