"""The dashboard over the imitation of Yahoo: `python -m tests.browser.with_fake_yahoo FLAGS`."""

import sys
import tempfile

import yfinance
from curl_cffi import requests

from cvar_core.cli import main
from tests.fake_yahoo import FakeYahoo, list_market

if __name__ == "__main__":
    yahoo = FakeYahoo()
    list_market(yahoo)
    requests.Session.request = staticmethod(yahoo.request)
    with tempfile.TemporaryDirectory() as folder:
        yfinance.set_tz_cache_location(folder)
        main(sys.argv[1:])
