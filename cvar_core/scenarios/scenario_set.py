"""The scenarios that a problem is solved over."""

import copy
from functools import cached_property
from typing import TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from cvar_core.arrays import ByAsset, Floats, Indices, by_asset
from cvar_core.data.reading import Reading
from cvar_core.errors import DataError
from cvar_core.scenarios.probabilities import checked_probabilities
from cvar_core.scenarios.store import MemoryStore, Store
from cvar_core.text import list_names

_BLOCK_CELLS = 1 << 21


class Scenarios:
    """Possible outcomes for a set of assets.

    Args:
        returns: Scenarios by assets: simple decimal returns, or profit and loss per unit held.
            The columns of a plain array are named 0, 1, 2 and so on. It is not copied.
        probabilities: One per scenario, summing to one. By default all are equally likely.
        expected_returns: One per asset and period, used in place of the scenarios' own means.
            The scenarios, and so VaR and CVaR, are not shifted to match.
    """

    def __init__(
        self,
        returns: "pd.DataFrame | ArrayLike",
        probabilities: ArrayLike | None = None,
        expected_returns: "ByAsset | None" = None,
    ) -> None:
        self._values, self.labels, self.assets = _matrix_of(returns)
        self.store: Store = MemoryStore(self._values)
        self.probabilities = checked_probabilities(probabilities, self.labels)
        with np.errstate(all="ignore"):
            self.sample_means = self.store.mean(None)
        # A missing or infinite cell spoils its column's mean, so this pass is also the check.
        if not np.isfinite(self.sample_means).all():
            raise DataError(self._describe_gaps())
        if self.probabilities is not None:
            self.sample_means = self.store.mean(self.probabilities)
        self.means = self.sample_means
        self.notes: tuple[str, ...] = ()
        if expected_returns is not None:
            self.means = by_asset(expected_returns, self.assets, "expected returns", default=None)

    def __len__(self) -> int:
        return len(self.labels)

    def __repr__(self) -> str:
        return f"Scenarios({len(self):,} scenarios of {len(self.assets):,} assets)"

    @property
    def nbytes(self) -> int:
        return int(self._values.nbytes)

    @property
    def returns(self) -> pd.DataFrame:
        """The scenarios as a table."""
        return pd.DataFrame(self._values, index=self.labels, columns=self.assets)

    @property
    def expected_returns(self) -> pd.Series:
        """The expected returns in force: those given, or else the scenarios' means."""
        return pd.Series(self.means, index=self.assets)

    def expecting(self, expected_returns: ByAsset) -> "Scenarios":
        """The same scenarios, not copied, with other expected returns."""
        changed = copy.copy(self)
        changed.means = by_asset(expected_returns, self.assets, "expected returns", default=None)
        return changed

    def reweighted(self, probabilities: ArrayLike) -> "Scenarios":
        """The same scenarios, not copied, with other probabilities and the means that follow."""
        changed = copy.copy(self)
        vars(changed).pop("covariance", None)
        changed.probabilities = checked_probabilities(probabilities, self.labels)
        changed.means = changed.sample_means = self.store.mean(changed.probabilities)
        return changed

    def noting(self, *notes: str) -> "Scenarios":
        """The same scenarios with more to say about how they were made."""
        changed = copy.copy(self)
        changed.notes = (*self.notes, *notes)
        return changed

    def probability_of(self, scenarios: Indices) -> Floats:
        """The probabilities of the chosen scenarios, also when all are equal."""
        if self.probabilities is None:
            return np.full(scenarios.size, 1 / len(self))
        return self.probabilities[scenarios]

    @cached_property
    def covariance(self) -> Floats:
        """The covariance of the scenarios as a distribution, so with no n - 1 correction."""
        size = len(self.assets)
        total = np.zeros((size, size))
        step = max(_BLOCK_CELLS // size, 1)
        for start in range(0, len(self), step):
            block = np.arange(start, min(start + step, len(self)))
            centred = self.store.rows(block) - self.sample_means
            centred *= np.sqrt(self.probability_of(block))[:, None]
            total += centred.T @ centred
        return total

    def _describe_gaps(self) -> str:
        bad = ~np.isfinite(self._values)
        if not bad.any():
            return "The returns are too large to add up. Rescale them, to millions for example."
        spoilt = self.assets[np.flatnonzero(bad.any(axis=0))]
        return (
            f"The returns have missing (NaN) or infinite values in "
            f"{list_names(list(spoilt))}: {bad.sum():,} in all, the first "
            f"in row {self.labels[int(bad.any(axis=1).argmax())]}. Drop those rows or assets, for "
            "example with returns.dropna()."
        )


ScenarioSource: TypeAlias = "Scenarios | Reading | pd.DataFrame | ArrayLike"


def as_scenarios(source: ScenarioSource) -> Scenarios:
    """Whatever a caller passed for scenarios, as `Scenarios`."""
    if isinstance(source, Scenarios):
        return source
    if isinstance(source, Reading):
        return Scenarios(source.returns, source.probabilities)
    return Scenarios(source)


def spread(scenarios: Scenarios, count: int) -> Indices:
    """Up to `count` scenarios evenly spaced in probability, to be taken as equally likely."""
    count = min(count, len(scenarios))
    quantiles = (np.arange(count) + 0.5) / count
    if scenarios.probabilities is None:
        return (quantiles * len(scenarios)).astype(np.intp)
    return np.searchsorted(np.cumsum(scenarios.probabilities), quantiles)


def _matrix_of(returns: "pd.DataFrame | ArrayLike") -> tuple[Floats, pd.Index, pd.Index]:
    assets: pd.Index
    if isinstance(returns, pd.Series):
        returns = returns.to_frame()
    if isinstance(returns, pd.DataFrame):
        values, labels, assets = _frame_values(returns), returns.index, returns.columns
    else:
        try:
            values = np.asarray(returns, dtype=float)
        except (TypeError, ValueError):
            raise DataError(
                "The returns must be a table of numbers, with a row per scenario and a column "
                "per asset. To read a file, use read_returns."
            ) from None
        if values.ndim != 2:
            raise DataError(
                f"The returns must have two dimensions, scenarios by assets, not shape "
                f"{values.shape}. For one asset, use reshape(-1, 1)."
            )
        labels, assets = pd.RangeIndex(values.shape[0]), pd.RangeIndex(values.shape[1])
    if not values.size:
        raise DataError(
            f"The returns are empty: {len(labels)} scenarios of {len(assets)} assets. "
            "Give at least one of each."
        )
    return values, labels, assets


def _frame_values(frame: pd.DataFrame) -> Floats:
    if not frame.columns.is_unique:
        repeated = frame.columns[frame.columns.duplicated()].unique()
        raise DataError(
            f"More than one column is named {list_names(list(repeated))}. Give each its own name."
        )
    values = frame.to_numpy()
    if values.dtype.kind in "fiu":
        return values.astype(float, copy=False)
    others = [name for name, dtype in frame.dtypes.items() if dtype.kind not in "fiu"]
    if others and len(frame):
        raise DataError(
            f"The returns have columns that are not numbers: {list_names(others)}. "
            "Move dates to the index, and drop or convert text columns."
        )
    return frame.to_numpy(dtype=float, na_value=np.nan)
