"""A portfolio from two columns of names and numbers, or from a broker's position export."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pyarrow as pa

from cvar_core.data.files.formats import grids_of
from cvar_core.data.files.grid import Grid
from cvar_core.data.files.holding_columns import Layout, header_layout, headless_layout
from cvar_core.data.files.numbers import decimal_marks, parse_numbers
from cvar_core.data.files.options import DecimalMark, ReadOptions
from cvar_core.data.files.patterns import is_missing, is_number
from cvar_core.data.files.sources import File, Source, load_files
from cvar_core.data.files.vocabulary import meaning_of, plain
from cvar_core.errors import DataError
from cvar_core.notes import NO_NOTES, Noted, Notes
from cvar_core.text import counted, list_names, number, percent, quoted

CASH = "Cash"
_MOST_CELLS = 2_000_000
_MOST_GROUPED_LINES = 2000
_CASH = re.compile(
    r"(futures |settled |free |total |usd |eur |gbp )?cash( (&|and) .*| balance| sweep| \(.*\))?"
    r"|pending activity|bargeld|liquiditat|liquidites|especes|efectivo|现金|現金"
)
_TOTAL = re.compile(r"(.* )?(sub|grand )?totals?:?|(total|totals|summe|gesamt)\b[ :].*")
_FUND_WORDS = r"\btotal\b.*\b(market|index|return|fund|etf|world|international|intl)\b"


@dataclass(frozen=True, eq=False)
class Holdings:
    """Attributes:
    amounts: By asset: money if `in_money`, else shares of the portfolio as decimals.
    notes: What was decided, in plain sentences.
    warnings: Those of the notes that ask for a check.
    """

    amounts: pd.Series
    in_money: bool
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    @property
    def weights(self) -> pd.Series:
        """The amounts as shares of their total."""
        if not self.amounts.sum() > 1e-9 * self.amounts.abs().sum():
            raise DataError(
                "The holdings add up to zero or less, so they have no weights. "
                "Add the cash that stands behind the short positions."
            )
        return (self.amounts / self.amounts.sum()).rename("weight")


@dataclass(frozen=True)
class _Line:
    name: str
    amount: float
    is_share: bool
    has_shares: bool


def read_holdings(
    source: Source | Sequence[Source | File],
    *,
    prices: Mapping[str, float] | None = None,
    decimal: DecimalMark | None = None,
    encoding: str | None = None,
) -> Holdings:
    """Read what is held, from any format that `read_returns` takes.

    An asset in several accounts or files adds up, totals are left out, and cash lines become
    one asset named "Cash". `prices`, by asset, value a file that has only numbers of shares.

    Raises:
        DataError: The file cannot be read, or has no holdings with amounts.
    """
    options = ReadOptions(decimal=decimal, encoding=encoding)
    lines, notes = [], NO_NOTES
    for file in load_files(source):
        try:
            found, said = _file_lines(file, options, prices)
        except DataError as error:
            raise DataError(f"{file.name}: {error}" if file.name else error) from None
        lines += found
        notes += said
    return _added_up(lines, notes)


def _file_lines(
    file: File, options: ReadOptions, prices: Mapping[str, float] | None
) -> Noted[list[_Line]]:
    grids, notes = grids_of(file, options)
    if len(grids) == 1 and len(grids[0].columns) == 1:
        # 7203,20 is a ticker and an amount here, not one number with a decimal comma.
        grids, notes = grids_of(file, replace(options, separator=","))
    sections = [section for grid in grids for section in _sections(grid)]
    # A sheet of remarks must not pass for holdings beside a table with a header.
    headed = [section for section in sections if section[0].has_header]
    # Nor may a summary of the accounts be added to the positions in them.
    headed = [each for each in headed if not each[0].lists_accounts] or headed
    found = [_lines(*section, options.decimal, prices) for section in headed or sections[:1]]
    if not any(lines for lines, _ in found):
        raise DataError(
            "No holdings were found. Give a column of names and a column of weights or "
            "amounts, or a broker's export of positions."
        )
    return [line for lines, _ in found for line in lines], sum((said for _, said in found), notes)


def _sections(grid: Grid) -> Iterator[tuple[Layout, list[list[str]], str]]:
    """Each table of positions, with the rows under it."""
    if grid.widths.size * len(grid.columns) > _MOST_CELLS:
        raise DataError("This is too large to be a list of holdings. Is it the file of returns?")
    rows = [row for row in grid.rows(np.arange(grid.widths.size)) if any(row)]
    numbers = [sum(bool(is_number(cell)) for cell in row) for row in rows[:3]]
    if len(rows) == 2 and numbers[0] == 0 and numbers[1] > 1 and not header_layout(rows[0]):
        rows = [list(pair) for pair in zip(*rows, strict=True)]
    layouts = {place: found for place, row in enumerate(rows) if (found := header_layout(row))}
    if not layouts and (layout := headless_layout(rows)):
        yield layout, rows, grid.separator
    for place, end in zip(layouts, [*list(layouts)[1:], len(rows)], strict=False):
        if not layouts[place].is_ledger:
            yield layouts[place], rows[place + 1 : end], grid.separator


def _lines(
    layout: Layout,
    rows: list[list[str]],
    separator: str,
    decimal: DecimalMark | None,
    prices: Mapping[str, float] | None,
) -> Noted[list[_Line]]:
    places = [layout.value, layout.quantity, layout.price]
    cells = [["" if place is None else row[place] for row in rows] for place in places]
    everything = [cell for row in rows[:500] for cell in row]
    marks, notes = (
        ([decimal] * 3, NO_NOTES) if decimal else decimal_marks([*cells, everything], separator)
    )
    value, quantity, price = (
        parse_numbers(pa.array(column, pa.string()), mark)
        for column, mark in zip(cells, marks, strict=False)
    )
    if layout.amount_is_shares and quantity.has_currency:
        value = quantity
    elif layout.amount_is_shares:
        notes += Notes.warning(
            "The amounts were taken as numbers of shares, and multiplied by the prices. "
            "If they are money already, head their column 'Value'."
        )
    else:
        notes += layout.notes
    if layout.currency is not None:
        notes += _currency_notes({row[layout.currency] for row in rows})
    known = {name.casefold(): each for name, each in (prices or {}).items()}
    lines: list[_Line] = []
    for place, row in enumerate(rows):
        name = _name(row, layout)
        each = (
            price.values[place] if np.isfinite(price.values[place]) else known.get(name.casefold())
        )
        amount = value.values[place]
        if np.isnan(amount) and each is not None:
            amount = quantity.values[place] * each
        has_shares = bool(np.isfinite(quantity.values[place]))
        if np.isnan(amount):
            notes += _unvalued_notes(name, cells[0][place], quantity.values[place], layout)
        elif _is_total(name, row, layout, amount, lines, has_shares):
            note = f"Left out the total {quoted(name or cells[0][place])}."
            below = np.nancumsum(value.values[place + 1 :])
            if not lines and not np.isclose(below, amount, rtol=2e-3).any():
                notes += Notes.warning(
                    f"{note} It is not the sum of the rest: if it is held, rename it."
                )
            else:
                notes += Notes.of(note)
        else:
            is_share = bool(value.percent[place]) or layout.is_share
            scale = 100 if layout.in_percent and not value.percent[place] else 1
            lines.append(_Line(name or "Unnamed", amount / scale, is_share, has_shares))
    lines, said = _without_group_lines(lines)
    return lines, notes + said


def _name(row: list[str], layout: Layout) -> str:
    """The row's ticker, or else its description."""
    names = (row[place].lstrip("'") for place in layout.names)
    return next((name for name in names if name == "NA" or not is_missing(name)), "")


def _unvalued_notes(name: str, cell: str, quantity: float, layout: Layout) -> Notes:
    """Titles and footers have no value either, and are passed over."""
    if re.search(r"\d", cell) and len(cell) < 20 and name and layout.has_header and len(name) < 40:
        raise DataError(f"The amount of {name}, {quoted(cell)}, is not a number. Correct it.")
    if np.isfinite(quantity) and quantity and name:
        if layout.value is None and layout.price is None:
            raise DataError(
                f"{name} has a number of shares but no price or value. "
                "Add a column of prices or of market values."
            )
        return Notes.warning(f"Left out {name}: it has {number(quantity, 8)} shares but no value.")
    if name and len(name) < 16 and " " not in name and layout.is_plain and not meaning_of(name):
        return Notes.warning(f"Left out {name}, which has no amount.")
    return NO_NOTES


def _is_total(
    name: str, row: list[str], layout: Layout, amount: float, above: list[_Line], has_shares: bool
) -> bool:
    amounts = np.array([line.amount for line in reversed(above)]) * (
        100 if layout.in_percent else 1
    )
    sums_up = bool(np.isclose(np.cumsum(amounts), amount, rtol=2e-3).any())
    if not name:
        return sums_up or any(
            meaning_of(cell) == "summary" or _TOTAL.fullmatch(plain(cell)) for cell in row
        )
    if _CASH.fullmatch(plain(name)):
        return False
    label = next(filter(None, row))
    if sums_up and label != name and _TOTAL.fullmatch(plain(label)):
        return True
    if meaning_of(name) == "summary":
        # SUM, SD and AVG are tickers as well.
        return sums_up or not (name.isupper() and len(name) < 5)
    if re.search(_FUND_WORDS, plain(name)) and _is_round(amount) and "value" not in plain(name):
        return False
    worded = _TOTAL.fullmatch(plain(name))
    # "Total Bond Market" is a fund unless it is the sum of the lines above it.
    return bool(worded) and (
        sums_up
        or (not has_shares and bool(re.search(r"totals?:?$|value|account|portfolio", plain(name))))
    )


def _without_group_lines(lines: list[_Line]) -> Noted[list[_Line]]:
    """Totals with no telling word, such as "Stocks" above its members. Inner groups go first."""
    notes = NO_NOTES
    if len(lines) > _MOST_GROUPED_LINES:
        return lines, notes
    for place in reversed(range(len(lines))):
        line = lines[place]
        if _is_sum_of(line, lines[place + 1 :]) or _is_sum_of(line, lines[:place][::-1]):
            notes += Notes.warning(
                f"Left out {quoted(line.name)}, whose amount is the sum of the lines beside "
                "it. If it is a holding, move it to another line."
            )
            del lines[place]
    return lines, notes


def _is_sum_of(line: _Line, beside: list[_Line]) -> bool:
    if line.has_shares or line.is_share or line.amount < 20 or _CASH.fullmatch(plain(line.name)):
        return False
    errors = np.abs(np.cumsum([each.amount for each in beside]) - line.amount)
    matches = np.flatnonzero(errors < 0.005 * np.arange(2, len(beside) + 2))
    members = beside[: matches[0] + 1] if matches.size else []
    if any(each.has_shares for each in members):
        return not _is_round(line.amount, 2) or len(members) > 2
    return not _is_round(line.amount) and len({each.amount for each in members}) > 1


def _is_round(amount: float, digits: int = 4) -> bool:
    """Round amounts add up to one another by chance: 5,000 beside 3,000 and 2,000."""
    return len(f"{amount:.2f}".replace(".", "").strip("0")) <= digits


def _currency_notes(cells: set[str]) -> Notes:
    currencies = sorted(cell for cell in cells if re.fullmatch("[A-Z]{3}", cell))
    if len(currencies) > 1:
        return Notes.warning(
            f"The positions are in {list_names(currencies)}, and were added up without "
            "conversion. Check that the values are all in one currency."
        )
    return NO_NOTES


def _added_up(lines: list[_Line], notes: Notes) -> Holdings:
    if len({line.is_share for line in lines if line.amount}) > 1:
        raise DataError("The holdings mix percentages with amounts. Give them all one way.")
    amounts: dict[str, float] = {}
    spelling: dict[str, str] = {}
    cash, repeated = [], []
    for line in lines:
        name = line.name
        # Brokers star the money market fund into which they sweep cash.
        if name.endswith("**") or _CASH.fullmatch(plain(name)):
            cash.append(name)
            name = CASH
        elif name.casefold() in spelling:
            repeated.append(spelling[name.casefold()])
        name = spelling.setdefault(name.casefold(), name)
        amounts[name] = amounts.get(name, 0.0) + line.amount
    if set(cash) - {CASH}:
        notes += Notes.of(f"Counted as {CASH}: {list_names(list(dict.fromkeys(cash)))}.")
    if repeated:
        notes += Notes.of(
            f"Added up the separate lines of {list_names(list(dict.fromkeys(repeated)))}."
        )
    series = pd.Series(amounts, name="amount", dtype=float)
    if (series == 0).any():
        notes += Notes.of(f"Left out {list_names(list(series.index[series == 0]))}, worth nothing.")
        series = series[series != 0]
    if series.empty or not np.isfinite(series.sum()):
        raise DataError("The holdings have no usable amounts. Give each a weight or a value.")
    total = float(series.sum())
    are_shares = any(line.is_share for line in lines) or abs(total - 1) < 0.02
    if are_shares and series.abs().sum() > 20:
        series, total = series / 100, total / 100
    what = "weights" if are_shares else "amounts"
    summary = (
        f"Read {counted(len(series), 'holding')} as {what}, adding up to "
        f"{percent(total) if are_shares else f'{total:,.2f}'}."
    )
    is_off = are_shares and abs(total - 1) > 0.005
    notes = (Notes.of(summary, are_warnings=is_off) + notes).distinct()
    return Holdings(series, not are_shares, notes.sentences, notes.warnings)
