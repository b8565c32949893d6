"""Inputs and results from the literature. Nothing here is computed by this project."""

# Rockafellar and Uryasev (2000), "Optimization of conditional value-at-risk": monthly returns.
THREE_ASSET_MEANS = {"S&P 500": 0.0101110, "Gov. bond": 0.0043532, "Small cap": 0.0137058}
THREE_ASSET_COVARIANCE = (
    (0.00324625, 0.00022983, 0.00420395),
    (0.00022983, 0.00049937, 0.00019247),
    (0.00420395, 0.00019247, 0.00764097),
)
THREE_ASSET_MIN_RETURN = 0.011
