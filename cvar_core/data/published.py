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
# Its weights, VaR and CVaR, from 15,000 draws at 95%.
FIVE_STOCK_RESULT = (0.16, 0.41, 0.07, 0.13, 0.23, 0.0508, 0.0683)

# Rockafellar and Uryasev (2000), from 20,000 samples: the weights, VaR and CVaR at each level.
THREE_ASSET_SIZES = (1000, 3000, 5000, 10_000, 20_000)
THREE_ASSET_ROWS = {
    0.90: (0.45951, 0.11269, 0.42780, 0.06629, 0.09602),
    0.95: (0.49038, 0.10082, 0.40879, 0.09136, 0.11719),
    0.99: (0.45766, 0.11340, 0.42894, 0.13153, 0.15334),
}

# Hofmann's reinsurance case study, by scenarios and contracts. The largest ran with no count given.
REINSURANCE_ITERATIONS = {
    (1000, 100): 4, (10_000, 200): 14, (100_000, 500): 58, (1_000_000, 1000): 223,
    (1_000_000, 10_000): None,
}  # fmt: skip
REINSURANCE_SPEED_UPS = {
    (scenarios, contracts): ratio
    for scenarios, ratios in {
        1000: (13, 13, 11, 8),
        2000: (22, 26, 19, 15),
        5000: (43, 48, 43, 41),
        10_000: (96, 90, 115, 97),
    }.items()
    for contracts, ratio in zip((100, 200, 500, 1000), ratios, strict=True)
}
