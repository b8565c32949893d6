"""The choices that a reader makes for itself unless it is told."""

from dataclasses import dataclass
from typing import Literal, get_args

from cvar_core.errors import DataError
from cvar_core.text import list_names

Kind = Literal["prices", "returns", "percent", "log", "log_percent", "gross", "pnl", "losses"]
DateOrder = Literal["dmy", "mdy", "ymd"]
DecimalMark = Literal[".", ","]

KINDS: dict[Kind, str] = {
    "prices": "prices",
    "returns": "decimal returns (0.01 is 1%)",
    "percent": "percent returns (1 is 1%)",
    "log": "log returns",
    "log_percent": "log returns in percent",
    "gross": "gross returns (1.01 is 1%)",
    "pnl": "profit and loss, in money",
    "losses": "losses, in money (positive is bad)",
}
DATE_ORDERS: dict[DateOrder, str] = {
    "dmy": "day/month/year",
    "mdy": "month/day/year",
    "ymd": "year/month/day",
}


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """None leaves a choice to the reader. `read_returns` explains each."""

    kind: Kind | None = None
    date_order: DateOrder | None = None
    decimal: DecimalMark | None = None
    separator: str | None = None
    encoding: str | None = None
    table: int | str | None = None
    column: str | None = None

    def __post_init__(self) -> None:
        for name, choices in (("kind", Kind), ("date_order", DateOrder), ("decimal", DecimalMark)):
            value, allowed = getattr(self, name), get_args(choices)
            if value is not None and value not in allowed:
                raise DataError(
                    f"{name} cannot be {value!r}. "
                    f"Use one of {list_names(list(map(repr, allowed)), 10)}."
                )
        if self.separator is not None and (len(self.separator) != 1 or self.separator in '"\r\n'):
            raise DataError(f"The separator must be one character, not {self.separator!r}.")
