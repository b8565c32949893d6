"""The frozen description of an analysis. It drives every page and every cache key."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date
from typing import Literal

from cvar_core.data.files.options import ReadOptions
from cvar_core.data.files.sources import File
from cvar_core.data.samples import SAMPLES
from cvar_core.data.tickers import Interval
from cvar_core.model.problem import Problem
from cvar_core.scenarios.scenario_model import ScenarioModel
from cvar_core.text import list_names
from cvar_core.values import FrozenMap


@dataclass(frozen=True)
class SampleSource:
    name: str = "us_stocks"

    @property
    def title(self) -> str:
        return SAMPLES[self.name].title


@dataclass(frozen=True)
class FileSource:
    names: tuple[str, ...]
    options: ReadOptions = field(default_factory=ReadOptions)

    @classmethod
    def of(cls, files: list[File], options: ReadOptions) -> "FileSource":
        return cls(tuple(file.name or "Pasted cells" for file in files), options)

    @property
    def title(self) -> str:
        return list_names(self.names, 2)


@dataclass(frozen=True)
class TickerSource:
    tickers: tuple[str, ...]
    start: date
    end: date
    frequency: Interval = "daily"
    currency: str | None = None

    @property
    def title(self) -> str:
        return f"Yahoo Finance: {list_names(self.tickers, 3)}"


Source = SampleSource | FileSource | TickerSource


@dataclass(frozen=True)
class DataChoice:
    """A source and the part of it in use. None is everything, or whatever is detected.

    Attributes:
        added: Tickers that were fetched and joined to the source.
        cash_rate: If given, there is an asset named Cash that earns this a year, or per row if
            the rows have no dates.
    """

    source: Source = field(default_factory=SampleSource)
    assets: tuple[str, ...] | None = None
    start: date | None = None
    end: date | None = None
    periods_per_year: float | None = None
    added: tuple[str, ...] = ()
    cash_rate: float | None = None


@dataclass(frozen=True)
class Pin:
    name: str
    weights: Mapping[str, float]


Target = Literal["optimal", "same_return", "same_cvar"]


def _no_names() -> Mapping[str, float]:
    return FrozenMap({})


@dataclass(frozen=True)
class Analysis:
    """Attributes:
    value, currency: They only turn percentages into money for display.
    expected_returns: The user's own, per row of data, for some assets or all.
    holdings: Shares of `value`, under the user's names. Those that match an asset are the
        problem's current weights.
    target: What the holdings are compared with.
    """

    data: DataChoice = field(default_factory=DataChoice)
    model: ScenarioModel = field(default_factory=ScenarioModel)
    problem: Problem = field(default_factory=Problem)
    method: str = "auto"
    value: float = 1_000_000.0
    currency: str = "$"
    expected_returns: Mapping[str, float] = field(default_factory=_no_names)
    holdings: Mapping[str, float] = field(default_factory=_no_names)
    target: Target = "same_return"
    pins: tuple[Pin, ...] = ()
