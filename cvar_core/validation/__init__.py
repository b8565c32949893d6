"""How far to trust a portfolio: backtests, tests of forecasts, resampling, fit and replay."""
