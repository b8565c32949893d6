"""The frozen description of an analysis. It drives every page and every cache key."""

from dataclasses import dataclass, field
from datetime import date

from cvar_core.data.files.options import ReadOptions
from cvar_core.data.files.sources import File
from cvar_core.data.samples import SAMPLES
from cvar_core.data.tickers import Interval
from cvar_core.model.problem import Problem
from cvar_core.text import list_names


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
    """A source and the part of it in use. None is everything, or whatever is detected."""

    source: Source = field(default_factory=SampleSource)
    assets: tuple[str, ...] | None = None
    start: date | None = None
    end: date | None = None
    periods_per_year: float | None = None


@dataclass(frozen=True)
class Analysis:
    """`value` and `currency` only turn percentages into money for display."""

    data: DataChoice = field(default_factory=DataChoice)
    problem: Problem = field(default_factory=Problem)
    method: str = "auto"
    value: float = 1_000_000.0
    currency: str = "$"
