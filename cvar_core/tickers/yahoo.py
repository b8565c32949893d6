"""Daily adjusted closes from Yahoo through yfinance: in parallel, cached, and failing plainly."""

import json
import threading
from collections import OrderedDict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from queue import Empty, SimpleQueue
from time import monotonic
from typing import NamedTuple

import pandas as pd

from cvar_core.progress import Progress

CACHE_SECONDS = 3600
# Long enough for a class to share one refusal, short enough to try again.
FAILURE_SECONDS = 5
# yfinance's own timeout does not cover its first two requests, which can hang for 30 s each.
PATIENCE_SECONDS = 8.0
_CACHE_SIZE = 1000
_THREADS = 6


class Request(NamedTuple):
    symbol: str
    start: pd.Timestamp
    end: pd.Timestamp


@dataclass(frozen=True)
class Quotes:
    closes: pd.Series
    currency: str


@dataclass(frozen=True)
class Failure:
    """`reason` completes "X could not be fetched: ". A general one would hit every ticker."""

    reason: str
    is_general: bool = False


Outcome = Quotes | Failure
UNKNOWN = Failure(
    "Yahoo does not know that ticker. Check the spelling and the exchange suffix, as in BRK-B, "
    "VOD.L or 7203.T"
)
NO_PRICES = Failure(
    "Yahoo has no prices for those dates. It may have been listed later or delisted; "
    "change the dates"
)
RATE_LIMIT = Failure("Yahoo's rate limit was reached. Wait a few minutes and try again", True)
NO_NETWORK = Failure(
    "Yahoo cannot be reached. Check the network connection, or upload a file instead", True
)
TIMEOUT = Failure(
    "Yahoo did not answer in time. Check the network connection and try again, or upload a file",
    True,
)
MAINTENANCE = Failure("Yahoo is down for maintenance. Try again later", True)
SERVER_ERROR = Failure("Yahoo's server answered with an error instead of prices. Try again later")


class _Cache:
    """Recent outcomes. Callers who want the same one at once wait for a single download."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._entries: OrderedDict[Request, tuple[float, Outcome]] = OrderedDict()
        self._turns: dict[Request, threading.Lock] = {}

    def get(self, request: Request) -> Outcome:
        with self._lock:
            turn = self._turns.setdefault(request, threading.Lock())
        with turn:
            expires, outcome = self._entries.get(request, (0.0, None))
            if outcome is not None and monotonic() < expires:
                return outcome
            outcome = _download(request)
            kept = CACHE_SECONDS if isinstance(outcome, Quotes) else FAILURE_SECONDS
            with self._lock:
                self._entries.pop(request, None)
                self._entries[request] = (monotonic() + kept, outcome)
                while len(self._entries) > _CACHE_SIZE:
                    self._turns.pop(self._entries.popitem(last=False)[0], None)
            return outcome


_cache = _Cache()


def _work(
    waiting: SimpleQueue[Request],
    finished: SimpleQueue[tuple[str, Outcome]],
    stop: threading.Event,
    most: int,
) -> None:
    for _ in range(most):
        try:
            request = waiting.get_nowait()
        except Empty:
            return
        if stop.is_set():
            return
        outcome = _cache.get(request)
        if isinstance(outcome, Failure) and outcome.is_general:
            stop.set()
        finished.put((request.symbol, outcome))


def download_all(requests: list[Request], progress: Progress) -> dict[str, Outcome]:
    """An outcome for every request. After a general failure, no more are sent."""
    import yfinance  # noqa: F401  (Loaded before the clock starts.)

    waiting: SimpleQueue[Request] = SimpleQueue()
    finished: SimpleQueue[tuple[str, Outcome]] = SimpleQueue()
    stop = threading.Event()
    for request in requests:
        waiting.put(request)

    # Daemon threads, so that a hung connection cannot keep the program from ending.
    def start(most: int) -> None:
        threading.Thread(target=_work, args=(waiting, finished, stop, most), daemon=True).start()

    outcomes: dict[str, Outcome] = {}
    general = TIMEOUT
    start(1)  # One goes first, so that an outage or a rate limit costs one ticker's requests.
    try:
        while len(outcomes) < len(requests):
            symbol, outcome = finished.get(timeout=PATIENCE_SECONDS)
            outcomes[symbol] = outcome
            if isinstance(outcome, Failure) and outcome.is_general:
                general = outcome
                break
            if len(outcomes) == 1:
                for _ in range(_THREADS):
                    start(len(requests))
            progress(len(outcomes) / len(requests))
    except Empty:
        pass
    finally:
        stop.set()
    return {request.symbol: outcomes.get(request.symbol, general) for request in requests}


_setting_lock = threading.Lock()
_hiding_before: list[bool] = []


@contextmanager
def _errors_raised() -> Iterator[None]:
    """yfinance hides failures unless a process-wide setting says not to. It is put back after."""
    import yfinance

    with _setting_lock:
        _hiding_before.append(yfinance.config.debug.hide_exceptions)
        yfinance.config.debug.hide_exceptions = False
    try:
        yield
    finally:
        with _setting_lock:
            yfinance.config.debug.hide_exceptions = _hiding_before.pop()


def _download(request: Request) -> Outcome:
    import yfinance

    try:
        with _errors_raised():
            ticker = yfinance.Ticker(request.symbol)
            bars = ticker.history(
                start=f"{request.start:%Y-%m-%d}",
                end=f"{request.end + pd.Timedelta(days=1):%Y-%m-%d}",  # Yahoo's end is exclusive.
                actions=False,
                timeout=PATIENCE_SECONDS,
            )
            currency = str(ticker.history_metadata.get("currency") or "")
    except Exception as error:
        return _failure(error)
    finally:
        # Its own cache never expires, and keeps bad replies too.
        yfinance.data.YfData.cache_get.cache_clear()
    if bars.empty:
        return NO_PRICES
    # Bars are stamped at the exchange's midnight; in UTC some would fall on the day before.
    today = pd.Timestamp.now(bars.index.tz).tz_localize(None).normalize()
    closes = bars["Close"].set_axis(bars.index.tz_localize(None).normalize().as_unit("us"))
    closes = closes[(closes > 0) & (closes.index < today) & (closes.index <= request.end)]
    closes = closes[~closes.index.duplicated(keep="last")]
    return Quotes(closes, currency) if len(closes) else NO_PRICES


def _failure(error: Exception) -> Failure:
    from curl_cffi.requests import exceptions as transport
    from yfinance import exceptions

    status = getattr(getattr(error, "response", None), "status_code", None)
    if isinstance(error, exceptions.YFRateLimitError) or status == 429:
        return RATE_LIMIT
    if isinstance(error, exceptions.YFTzMissingError) or status == 404:
        return UNKNOWN
    if isinstance(error, exceptions.YFPricesMissingError):
        return UNKNOWN if "No data found" in str(error) else NO_PRICES
    if isinstance(error, exceptions.YFDataException):
        return MAINTENANCE
    if isinstance(error, json.JSONDecodeError | transport.HTTPError):
        return SERVER_ERROR
    if isinstance(error, transport.Timeout):
        return TIMEOUT
    if isinstance(error, OSError):
        return NO_NETWORK
    return Failure(
        f"yfinance could not read Yahoo's reply ({type(error).__name__}). Try again, "
        "or upgrade yfinance"
    )
