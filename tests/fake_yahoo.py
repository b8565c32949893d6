"""Yahoo's chart service, imitated under the real yfinance code. No request leaves the process."""

import json
import threading
from collections import Counter
from urllib.parse import unquote

import numpy as np
import pandas as pd
from curl_cffi import requests


def reply(url, status, text):
    response = requests.Response()
    response.url, response.status_code, response.content = url, status, text.encode()
    response.ok = status < 400
    return response


def wander(dates, seed, first=100.0):
    steps = np.random.default_rng(seed).normal(0.0003, 0.01, len(dates))
    return pd.Series(first * np.exp(np.cumsum(steps)), index=dates)


class FakeYahoo:
    def __init__(self):
        self.listed = {}
        self.trouble = {}
        self.price_requests = Counter()
        self.lock = threading.Lock()

    def list(self, symbol, closes, currency="USD", zone="America/New_York"):
        self.listed[symbol] = (closes, currency, zone)
        return closes

    def request(self, method, url, params=None, **_):
        symbol = unquote(url.rsplit("/", 1)[-1])
        if params and "period1" in params:
            with self.lock:
                self.price_requests[symbol] += 1
        trouble = self.trouble.get(symbol, self.trouble.get("*"))
        if callable(trouble):
            trouble = trouble()
        if isinstance(trouble, Exception):
            raise trouble
        if "/chart/" not in url:
            return reply(url, 200, "crumb") if "getcrumb" in url else reply(url, 404, "{}")
        if trouble:
            return reply(url, *trouble)
        if symbol not in self.listed:
            error = {"code": "Not Found", "description": "No data found, symbol may be delisted"}
            return reply(url, 404, json.dumps({"chart": {"result": None, "error": error}}))
        chart = {"result": [self._chart(symbol, params)], "error": None}
        return reply(url, 200, json.dumps({"chart": chart}))

    def _chart(self, symbol, params):
        closes, currency, zone = self.listed[symbol]
        opens = (closes.index + pd.Timedelta(hours=8)).tz_localize(zone)
        stamps = opens.as_unit("s").asi8
        inside = (stamps >= params.get("period1", 0)) & (stamps < params.get("period2", 2**40))
        adjusted = closes[inside].tolist()
        # The traded price differs by more than a factor, so using it would change the returns.
        traded = (closes[inside] + 5).tolist()
        hours = {"timezone": "X", "start": int(stamps[-1]), "end": int(stamps[-1]), "gmtoffset": 0}
        bars = dict.fromkeys(("open", "high", "low", "close"), traded)
        chart = {
            "meta": {
                "currency": currency,
                "symbol": symbol,
                "instrumentType": "EQUITY",
                "exchangeTimezoneName": zone,
                "validRanges": ["1d", "5d", "1mo", "max"],
                "currentTradingPeriod": dict.fromkeys(("pre", "regular", "post"), hours),
            },
            "indicators": {"quote": [{}], "adjclose": [{}]},
        }
        if adjusted:
            chart["timestamp"] = stamps[inside].tolist()
            chart["indicators"] = {
                "quote": [{**bars, "volume": [1000] * len(traded)}],
                "adjclose": [{"adjclose": adjusted}],
            }
        return chart
