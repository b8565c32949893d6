"""What trading costs."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from cvar_core.arrays import ByAsset, Floats, by_asset, labelled
from cvar_core.checks import checked_number
from cvar_core.errors import ProblemError
from cvar_core.frozen import freeze, frozen_numbers


@dataclass(frozen=True)
class Costs:
    """Trading costs: `rate` times the amount traded, one rate for all or one by asset.

    They are spread over the `periods` for which the position is held, and lower the return in
    every scenario.
    """

    rate: "float | ByAsset"
    periods: float = 1.0

    def __post_init__(self) -> None:
        rate = labelled(self.rate)
        if isinstance(rate, Mapping) or np.ndim(rate):
            rate = frozen_numbers(rate, "cost rates")
            checked_number(
                min(rate.values() if isinstance(rate, Mapping) else rate, default=0),
                "A cost rate",
                0,
            )
        else:
            rate = checked_number(rate, "The cost rate", 0)
        periods = checked_number(self.periods, "The number of periods held", 0)
        if not periods:
            raise ProblemError("Costs are spread over the periods held, which must be above zero.")
        freeze(self, rate=rate, periods=periods)

    def per_period(self, assets: pd.Index) -> Floats:
        if isinstance(self.rate, float):
            return np.full(len(assets), self.rate / self.periods)
        return by_asset(self.rate, assets, "cost rates") / self.periods
