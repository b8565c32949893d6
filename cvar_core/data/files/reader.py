"""Files in, returns out."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import date

import numpy as np

from cvar_core.data.files.blocks import Block, blocks_of
from cvar_core.data.files.formats import grids_of
from cvar_core.data.files.joining import joined
from cvar_core.data.files.kinds import interpret
from cvar_core.data.files.layouts import values_of
from cvar_core.data.files.options import DateOrder, DecimalMark, Kind, ReadOptions
from cvar_core.data.files.sources import File, Source, load_files
from cvar_core.data.files.table import read_table
from cvar_core.data.history import History
from cvar_core.data.reading import Reading
from cvar_core.errors import DataError
from cvar_core.notes import NO_NOTES, Noted, Notes
from cvar_core.text import list_names, quoted


@dataclass
class Choices:
    """What else a file offers. It is filled in as far as the reading gets, even if that fails."""

    tables: list[str] = field(default_factory=list)
    columns: list[str] = field(default_factory=list)


def read_returns(
    source: Source | Sequence[Source],
    *,
    kind: Kind | None = None,
    date_order: DateOrder | None = None,
    decimal: DecimalMark | None = None,
    separator: str | None = None,
    encoding: str | None = None,
    table: int | str | None = None,
    column: str | None = None,
    assets: Sequence[str] | None = None,
    start: date | str | None = None,
    end: date | str | None = None,
) -> Reading:
    """Read prices or returns from text, a workbook, Parquet or npy, zipped or not.

    Every keyword is detected unless given, and the reading's `notes` say what was decided.

    Args:
        source: A path, an open file, bytes, or text of several lines. A list of them is joined
            on its dates.
        kind: "prices", "returns", "percent", "log", "log_percent", "gross", "pnl" or "losses".
        date_order: "dmy", "mdy" or "ymd".
        decimal: The decimal mark, "." or ",".
        separator: The character between cells.
        encoding: Any that Python knows, such as "cp1250".
        table: A sheet's name, or the number of a table in the file, counted from 1.
        column: The heading of the figure to use when an asset has several, such as "Close".
        assets: Keep only these. Dropping a young asset wins back the dates before it.
        start: The first date of the returns to keep.
        end: The last date of the returns to keep.

    Returns:
        Simple decimal returns or profit and loss, rows by assets, oldest first and with no gaps.

    Raises:
        DataError: The file cannot be read. It says where, and what to set or correct.
    """
    options = ReadOptions(
        kind=kind,
        date_order=date_order,
        decimal=decimal,
        separator=separator,
        encoding=encoding,
        table=table,
        column=column,
    )
    return read_history(load_files(source), options, Choices()).reading(assets, start, end)


def read_history(
    files: list[File], options: ReadOptions, choices: Choices | None = None
) -> History:
    choices = choices or Choices()
    parts: list[History] = []
    labels: list[str] = []
    sources: dict[str, list[str]] = {}
    warnings: set[str] = set()
    for count, file in enumerate(files, start=1):
        label = file.stem or f"Asset {count}"
        try:
            found, own = _read_file(file, label, options, choices)
        except DataError as error:
            raise DataError(f"{file.name}: {error}" if file.name else error) from None
        parts += found
        labels += [label] * len(found)
        warnings.update(own.warnings)
        for note in own:
            sources.setdefault(note, []).append(label)
    notes = Notes.of(f"Joined {len(files):,} files on their dates.") if len(files) > 1 else NO_NOTES
    for note, where in sources.items():
        said = note if len(set(where)) == len(files) else f"{list_names(where, 3)}: {note}"
        notes += Notes.of(said, are_warnings=note in warnings)
    return joined([replace(parts[0], notes=notes), *parts[1:]], labels)


def _read_file(
    file: File, name: str, options: ReadOptions, choices: Choices
) -> Noted[list[History]]:
    grids, notes = grids_of(file, options)
    blocks = [block for grid in grids for block in blocks_of(grid)]
    if not blocks:
        raise DataError(
            "No numbers were found. Give a table of prices or returns, with a row per date and "
            "a column per asset."
        )
    longest = max(block.rows.size for block in blocks)
    blocks = [block for block in blocks if block.rows.size >= min(longest, 3)]
    if len(blocks) == 1 and options.table is None:
        parts, said = _read_block(blocks[0], name, options, choices)
        return parts, notes + said
    choices.tables = [_describe(block) for block in blocks[:200]]
    if options.table is None and (sheets := _one_asset_per_sheet(blocks, options)):
        return sheets[0], notes + sheets[1]
    place = _table_place(blocks, options.table, choices.tables)
    if options.table is None:
        others = [text for other, text in enumerate(choices.tables) if other != place]
        notes += Notes.warning(
            f"The file holds {len(blocks)} tables. Number {place + 1} was read: "
            f"{_describe(blocks[place])}. For {list_names(others, 2)}, set the table."
        )
    parts, said = _read_block(blocks[place], name, options, choices)
    return parts, notes + said


def _read_block(
    block: Block, name: str, options: ReadOptions, choices: Choices
) -> Noted[list[History]]:
    # Absurd numbers in a damaged file overflow while being sized up, and are refused later.
    with np.errstate(all="ignore"):
        table = read_table(block, options)
        choices.columns = list(dict.fromkeys(c.heading.text for c in table.columns if c.numbers))
        sections, said = values_of(table, name, options.column)
        parts, notes = [], table.notes + said
        for values in sections:
            if not options.column:
                choices.columns = values.figures
            frame, kind, said = interpret(values, options.kind)
            notes += said
            if kind == "prices" and values.probabilities is not None:
                raise DataError(
                    "Probabilities weight returns, but these values look like prices. "
                    "Remove the probability column, or set the kind of values."
                )
            if kind == "prices" and frame.index.name != "Date":
                notes += Notes.warning(
                    "There are no dates, so the prices were taken as oldest first."
                )
            in_money = kind in ("pnl", "losses")
            parts.append(History(frame, kind == "prices", NO_NOTES, values.probabilities, in_money))
    return parts, notes


def _one_asset_per_sheet(blocks: list[Block], options: ReadOptions) -> Noted[list[History]] | None:
    """A workbook with a sheet of prices for each ticker is like a file for each."""
    sheets = [block.grid.sheet for block in blocks]
    if len(set(sheets)) < len(sheets):
        return None
    parts, notes = [], NO_NOTES
    for block in blocks:
        try:
            found, said = _read_block(block, block.grid.sheet, options, Choices())
        except DataError:
            return None
        if len(found) > 1 or found[0].values.shape[1] > 1 or found[0].values.index.name != "Date":
            return None
        parts += found
        notes += said
    names = {part.values.columns[0] for part in parts}
    if len(names) < len(parts) or len({part.are_prices for part in parts}) > 1:
        return None
    return parts, Notes.of(f"Joined {len(parts)} sheets of one asset each on their dates.") + notes


def _describe(block: Block) -> str:
    lines = block.grid.rows(block.above[-3:])
    titles = [line[0] for line in lines if line[0] and not any(line[1:])]
    names = [quoted(text) for text in (block.grid.sheet, *titles[-1:]) if text]
    return (
        f"{', '.join(names) or 'untitled'} ({block.rows.size:,} rows from line {block.rows[0] + 1})"
    )


def _table_place(blocks: list[Block], table: int | str | None, described: list[str]) -> int:
    sizes = [block.rows.size for block in blocks]
    places = list(range(len(blocks)))
    if isinstance(table, str):
        places = [p for p in places if blocks[p].grid.sheet.casefold() == table.casefold()]
    elif table is not None:
        places = places[table - 1 : table] if table > 0 else []
    if not places:
        numbered = [f"{count}: {text}" for count, text in enumerate(described, start=1)]
        raise DataError(f"There is no table {table!r}. The file holds {list_names(numbered)}.")
    # Summaries and settings come first in many files, and are short.
    longest = max(sizes[place] for place in places)
    return next(place for place in places if sizes[place] >= longest / 2)
