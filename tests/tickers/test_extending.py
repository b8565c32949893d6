import numpy as np
import pandas as pd

from cvar_core.study.study import sample_history
from cvar_core.tickers.extending import with_tickers
from tests.fake_yahoo import wander


def test_a_ticker_joins_monthly_returns_on_their_months(yahoo):
    prices = wander(pd.bdate_range("2009-12-01", "2017-04-28"), 0)
    yahoo.list("NEW", prices)
    returns = with_tickers(sample_history("us_industries"), ["new"]).reading().returns
    expected = prices.resample("ME").last().pct_change()["2010":"2017-03"]
    np.testing.assert_allclose(returns["NEW"], expected)
    assert returns.index.equals(expected.index)
