"""Inputs and results from the literature. Nothing here is computed by this project."""

# Rockafellar and Uryasev (2000), "Optimization of conditional value-at-risk": monthly returns.
THREE_ASSET_MEANS = {"S&P 500": 0.0101110, "Gov. bond": 0.0043532, "Small cap": 0.0137058}
THREE_ASSET_COVARIANCE = (
    (0.00324625, 0.00022983, 0.00420395),
    (0.00022983, 0.00049937, 0.00019247),
    (0.00420395, 0.00019247, 0.00764097),
)
THREE_ASSET_MIN_RETURN = 0.011

# Keränen (2022): monthly drift and volatility from July 2010 to February 2015, and correlations.
FIVE_STOCK_DRIFTS = {
    "AAPL": 0.026463,
    "MSFT": 0.015462,
    "TSLA": 0.053760,
    "GOOGL": 0.019141,
    "AMZN": 0.025394,
}
FIVE_STOCK_VOLATILITIES = (0.071296, 0.058608, 0.189824, 0.071868, 0.077814)
FIVE_STOCK_CORRELATIONS = (
    (1, 0.30299, 0.00544, 0.33126, 0.33064),
    (0.30299, 1, 0.00926, 0.33969, 0.09588),
    (0.00544, 0.00926, 1, -0.00654, 0.03466),
    (0.33126, 0.33969, -0.00654, 1, 0.27527),
    (0.33064, 0.09588, 0.03466, 0.27527, 1),
)
