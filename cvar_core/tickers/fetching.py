"""Returns for a list of tickers, in one currency and on one calendar."""

import re
from collections.abc import Iterable
from datetime import date
from typing import Literal

import pandas as pd

from cvar_core.data import capacity
from cvar_core.data.history import History, as_day
from cvar_core.data.reading import Reading
from cvar_core.errors import DataError
from cvar_core.notes import NO_NOTES, Noted, Notes
from cvar_core.progress import Progress, no_progress
from cvar_core.text import counted, list_names, quoted
from cvar_core.tickers.yahoo import Failure, Quotes, Request, download_all

Interval = Literal["daily", "weekly", "monthly"]
INTERVALS: dict[Interval, str | None] = {"daily": None, "weekly": "W-SUN", "monthly": "M"}
READY_LISTS = {
    "Multi-asset": "SPY EFA EEM TLT IEF LQD TIP GLD DBC VNQ",
    "US sectors": "XLB XLE XLF XLI XLK XLP XLU XLV XLY",
    "Large US stocks": "AAPL MSFT AMZN GOOGL JPM JNJ XOM PG WMT KO",
}
DEFAULT_YEARS = 10
# Symbols go into a URL unescaped.
_SYMBOL = re.compile(r"\^?[A-Z0-9][A-Z0-9.&=_-]{0,23}")
_HUNDREDTHS = {"GBp": "GBP", "GBX": "GBP", "ZAc": "ZAR", "ILA": "ILS"}
_OLDEST_RATE = pd.Timedelta(days=5)


def fetch_returns(
    tickers: str | Iterable[str],
    start: date | str | None = None,
    end: date | str | None = None,
    *,
    frequency: Interval = "daily",
    currency: str | None = None,
    progress: Progress = no_progress,
) -> Reading:
    """Returns from Yahoo's adjusted closes, in the order given.

    Tickers that fail are named in the notes.

    Args:
        tickers: A list, or text with commas, spaces or new lines, in any case.
        start: The date of the first price; by default ten years before the end.
        end: The date of the last price, included; by default yesterday.
        frequency: "daily", "weekly" or "monthly".
        currency: Convert to this one. Mixed currencies are always converted: by default to USD
            if any ticker is in it, else to the first ticker's.
        progress: Called with the share of the tickers that are done.

    Returns:
        Simple decimal returns, dates by tickers, with notes on what was done to them.

    Raises:
        DataError: An argument is wrong, or no ticker could be fetched.
    """
    return fetch_history(tickers, start, end, frequency, currency, progress).reading()


def parse_tickers(tickers: str | Iterable[str]) -> list[str]:
    text = tickers if isinstance(tickers, str) else " ".join(map(str, tickers))
    typed = (word.strip("\"'").removeprefix("$") for word in re.split(r"[\s,;]+", text.upper()))
    symbols = list(dict.fromkeys(filter(None, typed)))
    if not symbols:
        raise DataError("No tickers were given. Type some, such as SPY, TLT, GLD.")
    if len(symbols) > capacity.MOST_TICKERS:
        raise DataError(
            f"There are {len(symbols):,} tickers, and the limit is {capacity.MOST_TICKERS}. "
            "Use fewer, or upload a file."
        )
    return symbols


def fetch_history(
    tickers: str | Iterable[str],
    start: date | str | None,
    end: date | str | None,
    frequency: Interval = "daily",
    currency: str | None = None,
    progress: Progress = no_progress,
) -> History:
    symbols = parse_tickers(tickers)
    if frequency not in INTERVALS:
        raise DataError(f"The frequency must be daily, weekly or monthly, not {frequency!r}.")
    if currency is not None and not re.fullmatch("[A-Za-z]{3}", currency):
        raise DataError(f"{quoted(currency)} is not a currency code. Use one such as USD or EUR.")
    first, last = _dates(start, end)
    requests = [Request(symbol, first, last) for symbol in symbols if _SYMBOL.fullmatch(symbol)]
    outcomes = download_all(requests, progress) if requests else {}
    quotes = {name: found for name, found in outcomes.items() if isinstance(found, Quotes)}
    misspelt = Failure("a ticker has only letters, digits and . - = ^ &. Correct it")
    failures = {
        symbol: found
        for symbol in symbols
        if isinstance(found := outcomes.get(symbol, misspelt), Failure)
    }
    closes, unconverted, converting = _in_one_currency(quotes, currency, first, last)
    failures |= unconverted
    notes = Notes.of("Closing prices from Yahoo Finance, adjusted for dividends and splits.")
    notes += converting
    if not closes:
        raise DataError(" ".join(_failure_notes(failures)))
    prices = pd.concat(closes, axis=1, sort=True).rename_axis("Date")
    period = INTERVALS[frequency]
    if period:
        prices, said = _whole_periods(prices, period, last)
        notes += said
    return History(prices, True, Notes.warning(*_failure_notes(failures)) + notes, resample=period)


def _dates(start: date | str | None, end: date | str | None) -> tuple[pd.Timestamp, pd.Timestamp]:
    today = pd.Timestamp(date.today())
    last = today if end is None else min(as_day(end, "end"), today)
    first = last - pd.DateOffset(years=DEFAULT_YEARS) if start is None else as_day(start, "start")
    if first >= last:
        raise DataError(
            f"The start, {first:%Y-%m-%d}, is not before the end, {last:%Y-%m-%d}. "
            "Choose an earlier start."
        )
    return first, last


def _failure_notes(failures: dict[str, Failure]) -> list[str]:
    return [
        f"{list_names([name for name in failures if failures[name] == failure], 200)} "
        f"could not be fetched: {failure.reason}."
        for failure in dict.fromkeys(failures.values())
    ]


def _in_one_currency(
    quotes: dict[str, Quotes], base: str | None, first: pd.Timestamp, last: pd.Timestamp
) -> tuple[dict[str, pd.Series], dict[str, Failure], Notes]:
    """The closes, and the tickers that have no exchange rate.

    Pence need no scaling to pounds, since only the ratios of prices are used.
    """
    own = {name: _HUNDREDTHS.get(q.currency, q.currency.upper()) for name, q in quotes.items()}
    known = [code for code in own.values() if re.fullmatch("[A-Z]{3}", code)]
    base = (base or ("USD" if "USD" in known or not known else known[0])).upper()
    pairs = {code: f"{code}{base}=X" for code in known if code != base}
    requests = [Request(pair, first - _OLDEST_RATE, last) for pair in pairs.values()]
    rates = download_all(requests, no_progress) if requests else {}
    closes, failures, notes = {}, {}, NO_NOTES
    for name, found in quotes.items():
        rate = rates.get(pairs.get(own[name], ""))
        if isinstance(rate, Failure):
            reason = f"the exchange rate from {own[name]} to {base} is missing. {rate.reason}"
            failures[name] = Failure(reason)
        elif rate is None:
            closes[name] = found.closes
            if own[name] not in known:
                notes += Notes.warning(
                    f"Yahoo gives no currency for {name}; it was taken as {base}."
                )
        else:
            daily = rate.closes.reindex(found.closes.index, method="ffill", tolerance=_OLDEST_RATE)
            closes[name] = found.closes * daily
    if converted := [f"{name} from {own[name]}" for name in closes if own[name] in pairs]:
        notes += Notes.of(
            f"Converted to {base} at Yahoo's exchange rate of each day, or the last within "
            f"{counted(_OLDEST_RATE.days, 'day')} before it: {list_names(converted)}."
        )
    return closes, failures, notes


def _whole_periods(prices: pd.DataFrame, period: str, last: pd.Timestamp) -> Noted[pd.DataFrame]:
    """Leave out a last week or month that still has trading days to come."""
    known_until = min(last, pd.Timestamp(date.today()) - pd.Timedelta(days=1))
    final = prices.index[-1].to_period(period)
    if (known_until + pd.offsets.BDay(1)).to_period(period) > final:
        return prices, NO_NOTES
    notes = Notes.of(f"Left out the unfinished period from {final.start_time:%Y-%m-%d}.")
    finished: pd.DataFrame = prices[prices.index < final.start_time]
    return finished, notes
