"""Returns for tickers, from Yahoo and in one currency."""
