"""Files, tickers and samples in; a table of returns out."""
