"""Checks and frozen containers for the numbers that callers choose."""

import math
from collections.abc import Hashable, Iterator, Mapping
from numbers import Real
from typing import Any, TypeAlias, TypeVar

import pandas as pd

from cvar_core.arrays import finite_vector
from cvar_core.errors import ProblemError
from cvar_core.text import number

Value = TypeVar("Value")
Pair: TypeAlias = tuple[float | None, float | None]


class FrozenMap(Mapping[Any, Value]):
    """A mapping that can be hashed, so that a `Problem` can be a cache key."""

    def __init__(self, items: Mapping[Any, Value], is_checked: bool = False) -> None:
        self.is_checked = is_checked
        self._items: dict[Any, Value] = dict(items)

    def __getitem__(self, key: Hashable) -> Value:
        return self._items[key]

    def __iter__(self) -> Iterator[Any]:
        return iter(self._items)

    def __len__(self) -> int:
        return len(self._items)

    def __hash__(self) -> int:
        return hash(frozenset(self._items.items()))

    def __repr__(self) -> str:
        return repr(self._items)


def freeze(instance: object, **fields: object) -> None:
    """Store checked values on a frozen dataclass while it is being built."""
    for name, value in fields.items():
        object.__setattr__(instance, name, value)


def checked_number(value: object, what: str, least: float = -math.inf) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise ProblemError(f"{what} must be a finite number, not {value!r}.")
    if float(value) < least:
        raise ProblemError(f"{what} must be {number(least)} or more, not {value}.")
    return float(value)


def optional_number(value: object, what: str) -> float | None:
    return None if value is None else checked_number(value, what)


def checked_pair(pair: Any, what: str) -> Pair:
    """(lower, upper), with None for a side that is open."""
    try:
        lower, upper = pair
    except (TypeError, ValueError):
        raise ProblemError(
            f"The bounds of {what} must be a pair (lower, upper), not {pair!r}. "
            "Use None for a side with no bound."
        ) from None
    lower = None if lower == -math.inf else optional_number(lower, f"The lower bound of {what}")
    upper = None if upper == math.inf else optional_number(upper, f"The upper bound of {what}")
    if lower is not None and upper is not None and lower > upper:
        raise ProblemError(
            f"The lower bound of {what}, {number(lower, 8)}, is above the upper bound, "
            f"{number(upper, 8)}. Swap them, or change one."
        )
    return lower, upper


def checked_count(value: object, what: str, least: int = 1) -> int:
    count = checked_number(value, what, least)
    if not count.is_integer():
        raise ProblemError(f"{what} must be a whole number, not {value}.")
    return int(count)


def checked_seconds(value: object) -> float:
    seconds = checked_number(value, "The time limit in seconds", 0)
    if not seconds:
        raise ProblemError("The time limit must be above zero seconds.")
    return seconds


class Numbers(tuple[float, ...]):
    """Numbers by position that have been checked."""


def frozen_numbers(values: Any, what: str) -> FrozenMap[float] | Numbers:
    """A hashable copy of numbers given by name or by position."""
    if isinstance(values, Numbers) or (isinstance(values, FrozenMap) and values.is_checked):
        return values
    if not isinstance(values, Mapping | pd.Series):
        return Numbers(finite_vector(values, what, ProblemError).tolist())
    named = dict(values.items())
    if len(named) < len(values):
        raise ProblemError(f"The {what} have a name or date twice. Give each once.")
    numbers = finite_vector(list(named.values()), what, ProblemError).tolist() if named else []
    return FrozenMap(dict(zip(named, numbers, strict=True)), is_checked=True)
