"""Invented funds whose tails are lopsided, so that variance misjudges them."""

import numpy as np
import pandas as pd

MONTHS = 5000


def lopsided_funds(months: int = MONTHS, seed: int = 0) -> pd.DataFrame:
    """Monthly returns. Some funds earn steadily and crash rarely; others drift and then spike."""
    rng = np.random.default_rng(seed)

    def noise(size: float) -> np.ndarray:
        return rng.normal(0, size, months)

    def rare(chance: float, size: float) -> np.ndarray:
        return (rng.random(months) < chance) * rng.uniform(0.5, 1.5, months) * size

    market = noise(0.035) - rare(0.02, 0.12)
    crash = np.maximum(-market - 0.06, 0)
    funds = {
        "Shares": (0.0075, market + noise(0.01)),
        "Bonds": (0.0030, noise(0.018) - 0.05 * market),
        "Credit": (0.0055, 0.1 * market - 0.4 * crash - rare(0.03, 0.08) + noise(0.004)),
        "Option seller": (0.0070, 0.05 * market - 1.1 * crash + noise(0.004)),
        "Catastrophe bonds": (0.0060, noise(0.003) - rare(0.025, 0.12)),
        "Merger bets": (0.0050, 0.05 * market - rare(0.04, 0.07) + noise(0.004)),
        "Trend follower": (0.0050, 0.4 * np.abs(market) + rare(0.06, 0.09) + noise(0.01)),
        "Biotech bets": (0.0070, 0.2 * market + rare(0.05, 0.2) + noise(0.01)),
    }
    table = {name: mean + moves - moves.mean() for name, (mean, moves) in funds.items()}
    return pd.DataFrame(table, pd.RangeIndex(1, months + 1, name="Scenario"))
