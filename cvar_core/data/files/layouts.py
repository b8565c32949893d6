"""From a table's columns to one series of values per asset: wide, long or side by side."""

import re
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from cvar_core.arrays import Floats, Indices
from cvar_core.data import capacity
from cvar_core.data.files.bars import bar_column, lone_price, preferred
from cvar_core.data.files.grid import trimmed
from cvar_core.data.files.headers import PRICE_FIELDS
from cvar_core.data.files.table import Column, Table, data_rows, is_row_number, only_rows
from cvar_core.data.files.vocabulary import key, meaning_of
from cvar_core.errors import DataError
from cvar_core.notes import NO_NOTES, Noted, Notes
from cvar_core.text import counted, list_names, quoted, row_label


@dataclass(eq=False)
class Values:
    """Numbers by row and asset, before it is known whether they are prices or returns.

    Attributes:
        frame: Oldest first if it has dates, with NaN for gaps.
        percent: The assets whose cells had percent signs, and are already decimals.
        are_prices: The headings say so.
        wording: The headings and the title, which may say what the numbers are.
        figures: The headings among which one was chosen.
    """

    frame: pd.DataFrame
    percent: frozenset[str] = frozenset()
    has_currency: bool = False
    are_prices: bool = False
    wording: str = ""
    probabilities: pd.Series | None = None
    figures: list[str] = field(default_factory=list)


def values_of(table: Table, name: str, figure: str | None) -> Noted[list[Values]]:
    """One set of values for each column of dates. `name` is for an asset that has none."""
    dated = [c for c in table.columns if c.dates is not None and c.heading.field != "extra"]
    numeric = [c for c in table.columns if c.numbers is not None and not is_row_number(c)]
    if not numeric:
        raise DataError(
            "No column of numbers was found. Give prices or returns, a column per asset."
        )
    if not dated:
        _refuse_unread_dates(table)
    notes = _empty_column_notes(table)
    ends = [column.place for column in dated[1:]] + [len(table.columns)]
    sections = [
        (dates, [column for column in numeric if dates.place < column.place < end])
        for dates, end in zip(dated, ends, strict=False)
    ]
    sections = [section for section in sections if section[1]]
    if len(sections) > 1:
        notes += Notes.of(f"Found {len(sections)} blocks side by side, each with its own dates.")
        found = [
            _section(table, dates, columns, _block_name(dates, count), figure)
            for count, (dates, columns) in enumerate(sections, start=1)
        ]
        return [values for values, _ in found], sum((said for _, said in found), notes)
    # Of a trade date and an expiry date, say, the one that moves is the date of the row.
    if len(dated) > 1:
        dated.sort(key=lambda column: -len(column.cells.unique()))
    values, said = _section(table, next(iter(dated), None), numeric, name, figure)
    return [values], notes + said


def _refuse_unread_dates(table: Table) -> None:
    """Taken as undated, prices that run from newest to oldest would give every return wrongly."""
    for column in table.columns:
        is_text = column.numbers is None and meaning_of(column.heading.text) == "date"
        if is_text and len(column.cells) and re.search(r"\d\D+\d+\D+\d", column.cell(0)):
            raise DataError(
                f"Line {table.lines[0]} has {quoted(column.cell(0))}, which is not a spelling of "
                "a date that can be read. Write the dates as 2024-01-31."
            )


def _block_name(dates: Column, count: int) -> str:
    named = dates.heading.text and meaning_of(dates.heading.text) is None
    return dates.heading.text if named else f"Asset {count}"


def _empty_column_notes(table: Table) -> Notes:
    headings = [column.heading for column in table.columns if column.is_empty]
    names = dict.fromkeys(
        each.asset or each.text for each in headings if each.asset or not each.field
    )
    present = {column.heading.asset for column in table.columns if column.numbers is not None}
    if empty := [name for name in names if name and name not in present]:
        return Notes.warning(f"Left out {list_names(empty)}, with no values at all.")
    return NO_NOTES


def _section(
    table: Table, dates: Column | None, numeric: list[Column], name: str, figure: str | None
) -> Noted[Values]:
    keep, notes = data_rows(table, dates, numeric)
    lines = table.lines[keep]
    if not lines.size:
        raise DataError("The table has no rows of data. Check that the dates are dates.")
    numeric = [only_rows(column, keep) for column in numeric]
    text = [
        only_rows(column, keep)
        for column in table.columns
        if column.numbers is None and column.dates is None and not column.is_empty
    ]
    index: pd.Index = pd.RangeIndex(1, lines.size + 1, name="Scenario")
    if dates is not None and dates.dates is not None:
        index = dates.dates[keep].rename("Date")
    weights = _probability_column(numeric)
    codes = [c for c in numeric if meaning_of(c.heading.text) == "symbol" and len(numeric) > 1]
    tickers = _ticker_column(index, text + codes + numeric[:1] * (len(numeric) == 2))
    numeric = [column for column in numeric if column not in (weights, tickers, *codes)]
    if not numeric:
        raise DataError("There is no column of prices or returns. Add one for each asset.")
    figures = list(dict.fromkeys(column.heading.text for column in numeric))
    if tickers is not None:
        chosen = {name: _long_value_column(numeric, figure)}
        notes += Notes.of(
            f"Read as a long table, with the assets in {quoted(tickers.label)} and their values "
            f"in {quoted(chosen[name].label)}."
        )
    else:
        own_name = _own_name(text + codes) or name
        chosen, said = _asset_columns(numeric, own_name, figure, index[0] > index[-1])
        notes += said
        figures = figures if len(chosen) < len(numeric) or lone_price(numeric) else []
        if len(chosen) == len(numeric) and (unused := [c.label for c in text if c.heading.text]):
            notes += Notes.of(f"Left out {list_names(unused)}, holding text rather than numbers.")
    capacity.check_assets(len(chosen))
    checked = [_checked(column, lines) for column in chosen.values()]
    notes = sum((said for _, said in checked), notes)
    matrix = _stacked([numbers for numbers, _ in checked]).T
    frame = pd.DataFrame(matrix, index=index, columns=list(chosen), copy=False)
    frame, said = _pivoted(frame, tickers) if tickers else _one_row_per_date(frame)
    probabilities, weighing = _probabilities(weights, index, lines) if weights else (None, NO_NOTES)
    percent = [n for n, column in chosen.items() if column.numbers and column.numbers.percent.any()]
    values = Values(
        frame=frame,
        percent=frozenset(frame.columns if tickers and percent else percent),
        has_currency=any(each.numbers and each.numbers.has_currency for each in chosen.values()),
        are_prices=all(column.heading.field in PRICE_FIELDS for column in chosen.values()),
        wording=" ".join([table.title, *(column.heading.text for column in chosen.values())]),
        probabilities=probabilities,
        figures=figures if len(figures) > 1 else [],
    )
    return values, notes + said + weighing


def _stacked(rows: list[Floats]) -> Floats:
    """A large file's columns were parsed into one matrix already, which need not be copied."""
    whole = rows[0].base
    if isinstance(whole, np.ndarray) and whole.ndim == 2 and whole.flags.writeable:
        places = [[(r.ctypes.data, r.shape, r.strides) for r in each] for each in (rows, whole)]
        if places[0] == places[1]:
            return whole
    return np.array(rows)


def _own_name(columns: list[Column]) -> str | None:
    """The ticker, when a column repeats one on every row."""
    for column in columns:
        if meaning_of(column.heading.text) == "symbol" and len(column.cells.unique()) == 1:
            return column.cell(0).lstrip("'")
    return None


def _ticker_column(index: pd.Index, candidates: list[Column]) -> Column | None:
    """The column that tells apart the rows of one date."""
    if not isinstance(index, pd.DatetimeIndex):
        return None
    repeats = index.duplicated().sum()
    ranked = sorted(candidates, key=lambda column: meaning_of(column.heading.text) != "symbol")
    for column in ranked:
        # One asset may change its name over the years, so a name alone does not make two.
        meaning = meaning_of(column.heading.text)
        is_labelled = meaning == "symbol" or (meaning == "name" and repeats > 0)
        if not is_labelled and repeats < len(index) / 4:
            continue
        names = trimmed(column.cells).to_pandas()
        is_code = is_labelled or column.numbers is None or names.str.fullmatch(r"'?[A-Z]*\d+").all()
        left = pd.MultiIndex.from_arrays([index, names]).duplicated().sum()
        if is_code and 1 < names.nunique() <= len(index) / 2 and left <= repeats / 10:
            return column
    return None


def _named_figure(columns: list[Column], figure: str) -> Column:
    for column in columns:
        if column.heading.text.casefold() == figure.casefold():
            return column
    headings = list(dict.fromkeys(column.label for column in columns))
    raise DataError(f"There is no column {quoted(figure)}. Use one of {list_names(headings, 12)}.")


def _long_value_column(numeric: list[Column], figure: str | None) -> Column:
    if figure:
        return _named_figure(numeric, figure)
    # In research extracts the return includes dividends and splits, and the price does not.
    returns = [column for column in numeric if column.heading.field == "return"]
    adjusted = [column for column in numeric if column.heading.field == "adjusted"]
    obvious = adjusted or returns or (numeric if len(numeric) == 1 else [])
    column = obvious[0] if obvious else preferred(numeric)
    if column is None:
        raise DataError(
            f"This long table has several columns of numbers: "
            f"{list_names([each.label for each in numeric], 12)}. Set the column to use."
        )
    return column


def _asset_columns(
    numeric: list[Column], name: str, figure: str | None, newest_first: bool
) -> Noted[dict[str, Column]]:
    notes = NO_NOTES
    owners: dict[str, list[Column]] = {}
    if any(column.heading.asset for column in numeric):
        for column in numeric:
            owners.setdefault(column.heading.asset or column.label, []).append(column)
    elif figure or (bar := bar_column(numeric, newest_first)):
        only = _named_figure(numeric, figure) if figure else bar
        assert only is not None
        owners[name] = [only]
    elif len(numeric) == 1 and (numeric[0].heading.field or not numeric[0].heading.text):
        return {name: numeric[0]}, notes
    else:
        if price := lone_price(numeric):
            notes += Notes.warning(
                f"{quoted(price.label)} and each column beside it were read as an asset. If "
                f"they all describe one asset, set the column to use to {quoted(price.label)}."
            )
        named, said = _distinctly_named(numeric)
        return named, notes + said
    chosen = {
        asset: _named_figure(columns, figure) if figure else preferred(columns) or columns[0]
        for asset, columns in owners.items()
    }
    if len(chosen) < len(numeric):
        used = list(dict.fromkeys(quoted(column.label) for column in chosen.values()))
        whose = f"one asset, {name}" if list(chosen) == [name] else counted(len(chosen), "asset")
        unadjusted = not figure and any(c.heading.field != "adjusted" for c in chosen.values())
        notes += Notes.of(
            f"Read as {whose}, using {list_names(used)} and leaving the other columns aside."
            + (" If those prices leave out dividends, so do the returns." if unadjusted else "")
        )
    return chosen, notes


def _distinctly_named(numeric: list[Column]) -> Noted[dict[str, Column]]:
    notes = NO_NOTES
    named: dict[str, Column] = {}
    for count, column in enumerate(numeric, start=1):
        name = base = re.sub(r"\s+", " ", column.heading.text) or f"Asset {count}"
        copy = 1
        while name in named:
            copy += 1
            name = f"{base} ({copy})"
        if copy > 1:
            notes += Notes.warning(
                f"More than one column is headed {base}; the next is named {name}."
            )
        named[name] = column
    if unnamed := [name for name, column in named.items() if not column.heading.text]:
        notes += Notes.of(f"Columns without a heading were named {list_names(unnamed, 3)}.")
    return named, notes


def _checked(column: Column, lines: Indices) -> Noted[Floats]:
    """Words stand for missing values. A cell with digits that is no number is a fault."""
    assert column.numbers is not None
    rows, notes = np.flatnonzero(column.numbers.unreadable), NO_NOTES
    for row in rows:
        if re.search(r"\d", column.cell(row)):
            raise DataError(
                f"Line {lines[row]} has {quoted(column.cell(row))} under {column.label}, which is "
                "not a number like the others there. Correct it, or set the decimal mark."
            )
    if rows.size:
        notes += Notes.of(
            f"{column.label} has text in {counted(rows.size, 'cell')}, such as "
            f"{quoted(column.cell(rows[0]))} on line {lines[rows[0]]}, taken as missing."
        )
    return column.numbers.values, notes


def _probability_column(numeric: list[Column]) -> Column | None:
    for column in numeric:
        assert column.numbers is not None
        values, text = column.numbers.values, column.heading.text
        if (values[:100] < 0).any() and (meaning_of(text) != "probability" or text.isupper()):
            continue
        total = np.nansum(values)
        is_hinted = key(text) in ("p", "w", "weight", "weights", "gewicht", "poids", "peso")
        if meaning_of(text) == "probability" or (
            is_hinted and min(abs(total - 1), abs(total / 100 - 1)) < 1e-3
        ):
            return column
        if (
            not text
            and len(numeric) > 1
            and len(values) > 9
            and values.min() >= 0
            and abs(total - 1) < 1e-9
        ):
            return column
    return None


def _probabilities(column: Column, index: pd.Index, lines: Indices) -> Noted[pd.Series]:
    values, notes = _checked(column, lines)
    bad = np.flatnonzero(~(values >= 0))
    if bad.size or not values.sum():
        row = bad[0] if bad.size else 0
        raise DataError(
            f"The probability on line {lines[row]} is {quoted(column.cell(row))}. "
            "Give each row a probability of zero or more, and not all zero."
        )
    note = f"The rows are weighted by the probabilities in {quoted(column.label)}."
    if min(abs(values.sum() - 1), abs(values.sum() / 100 - 1)) > 1e-4:
        notes += Notes.warning(
            f"{note} They add up to {values.sum():.6g}, and were scaled to add up to 1."
        )
    else:
        notes += Notes.of(note)
    series = pd.Series(values, index=index, name="probability")
    return series[~index.duplicated(keep="last")], notes


def _pivoted(frame: pd.DataFrame, tickers: Column) -> Noted[pd.DataFrame]:
    names = trimmed(tickers.cells).to_pandas().str.lstrip("'")
    codes, assets = pd.factorize(names)
    capacity.check_assets(len(assets))
    capacity.check_shape(frame.index.nunique(), len(assets))
    series = [
        _one_row_per_date(part.set_axis([assets[code] or "Unnamed"], axis=1))
        for code, part in frame.groupby(codes)
    ]
    notes = sum((said for _, said in series), NO_NOTES)
    return pd.concat([each for each, _ in series], axis=1, sort=True), notes


def _one_row_per_date(frame: pd.DataFrame) -> Noted[pd.DataFrame]:
    notes = NO_NOTES
    if not frame.index.is_unique:
        frame = frame[frame.notna().any(axis=1) | ~frame.index.duplicated(keep=False)]
        extra = frame.index.duplicated(keep="last")
        copies = frame.reset_index(drop=True).set_axis(range(frame.shape[1]), axis=1)
        differ = extra & ~copies.assign(date=frame.index).duplicated(keep="last").to_numpy()
        if differ.sum() > max(len(frame) / 5, 2):
            raise DataError(
                "Many dates are repeated with different values, "
                f"{row_label(frame.index[differ][0])} first. If the rows are of several assets, "
                "add a column that names them; if they are scenarios, remove the dates."
            )
        if extra.any():
            first = row_label(frame.index[differ if differ.any() else extra][0])
            found = f"{counted(int(extra.sum()), 'date')} repeated, such as {first},"
            notes += (
                Notes.warning(f"Found {found} with different values. The last of each was kept.")
                if differ.any()
                else Notes.of(f"Found {found} with the same values. The duplicates were dropped.")
            )
        frame = frame[~extra]
    return frame if frame.index.is_monotonic_increasing else frame.sort_index(), notes
