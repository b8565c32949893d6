"""Adding fetched tickers to data from elsewhere."""

from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from cvar_core.data.frequency import detect_frequency
from cvar_core.data.history import History
from cvar_core.errors import DataError
from cvar_core.notes import Notes
from cvar_core.progress import Progress, no_progress
from cvar_core.text import list_names
from cvar_core.tickers.fetching import fetch_history

_PERIODS = {"weekly": "W-SUN", "monthly": "M", "quarterly": "Q", "yearly": "Y"}


def can_extend(history: History) -> bool:
    frequency = detect_frequency(history.values.index)
    return frequency is not None and frequency.name in ("daily", *_PERIODS) and not history.in_money


def with_tickers(
    history: History,
    tickers: Sequence[str],
    currency: str | None = None,
    progress: Progress = no_progress,
) -> History:
    """The history with a column for each ticker that can be fetched, on the history's own dates."""
    frequency = detect_frequency(history.values.index)
    if frequency is None or not can_extend(history):
        raise DataError("Tickers can only be added to dated prices or returns. Fetch all instead.")
    dates = pd.DatetimeIndex(history.values.index)
    period = _PERIODS.get(frequency.name)
    end = dates.to_period(period)[-1].end_time if period else dates[-1]
    fetched = fetch_history(
        tickers, dates[0] - (dates[1] - dates[0]) * 2, end, "daily", currency, progress
    )
    prices = fetched.values.drop(columns=history.values.columns, errors="ignore")
    wanted: pd.Index = dates
    if period:
        prices = prices.groupby(pd.DatetimeIndex(prices.index).to_period(period)).last()
        wanted = dates.to_period(period)
    if not history.are_prices:
        prices = prices.apply(lambda column: column.dropna().pct_change())
    added = prices.reindex(wanted).set_axis(dates)
    note = (
        f"Added {list_names(list(added.columns))} from Yahoo's adjusted closes"
        f"{f', taken at the end of each {frequency.period}' if period else ''}. "
        "Check that they are in the currency of the other assets."
    )
    notes = history.notes + Notes.of(note) + Notes.warning(*fetched.notes.warnings)
    values = pd.concat([history.values, added], axis=1)
    return replace(history, values=values, notes=notes)
