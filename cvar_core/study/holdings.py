"""Matching what someone holds to the assets in the data."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from cvar_core.files.holdings import CASH


@dataclass(frozen=True)
class Match:
    """Both map names to shares of the whole portfolio. `found` has the data's spelling."""

    found: Mapping[str, float]
    missing: Mapping[str, float]
    are_positions: bool = False

    @property
    def covered(self) -> float:
        """The share of the portfolio's value that the figures are about."""
        return 1.0 if self.are_positions else 1 - sum(self.missing.values())

    @property
    def weights(self) -> dict[str, float] | None:
        """The holdings that have data, as shares of their own value."""
        if not self.found or self.covered < 1e-6:
            return None
        return {name: weight / self.covered for name, weight in self.found.items()}


def _spellings(name: str) -> tuple[str, ...]:
    """From strict to loose. Brokers write one share class as BRK.B, BRK/B or BRK-B."""
    folded = name.strip().casefold()
    return name, folded, re.sub(r"[./ ]", "-", folded)


def match(
    holdings: Mapping[str, float], assets: Iterable[str], are_positions: bool = False
) -> Match:
    by_spelling: dict[tuple[int, str], list[str]] = {}
    for asset in assets:
        for key in enumerate(_spellings(asset)):
            by_spelling.setdefault(key, []).append(asset)
    found: dict[str, float] = {}
    missing: dict[str, float] = {}
    for name, weight in holdings.items():
        candidates = (by_spelling.get(key, []) for key in enumerate(_spellings(name)))
        if only := next((each for each in candidates if len(each) == 1), None):
            found[only[0]] = found.get(only[0], 0) + weight
        elif weight:
            missing[name] = weight
    return Match(found, missing, are_positions)


def is_cash(name: str) -> bool:
    return name.strip().casefold() == CASH.casefold()


def tickers_for(names: Iterable[str]) -> tuple[str, ...]:
    """The names that could be tickers, as Yahoo spells them."""
    spelt = (
        re.sub(r"^([A-Z]+)[./ ]([ABC])$", r"\1-\2", name.upper())
        for name in names
        if not is_cash(name)
    )
    return tuple(name for name in spelt if re.fullmatch(r"\^?[A-Z0-9][A-Z0-9.&=_-]{0,14}", name))
