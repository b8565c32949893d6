"""An analysis as plain JSON values, and back. Saved files and links both use this.

The names of the classes and of their fields are part of the format. Only those listed here can
be made, and nothing in the input is ever run.
"""

import dataclasses
import json
import math
from collections.abc import Mapping, Sequence
from datetime import date
from types import UnionType
from typing import Any, Literal, Union, get_args, get_origin, get_type_hints

from cvar_core.data.files.options import ReadOptions
from cvar_core.errors import DataError
from cvar_core.model import limits, objectives
from cvar_core.model.costs import Costs
from cvar_core.model.problem import Problem
from cvar_core.scenarios import views
from cvar_core.scenarios.moments import Moments
from cvar_core.scenarios.scenario_model import ScenarioModel
from cvar_core.scenarios.shocks import Shock
from cvar_core.study import description
from cvar_core.values import FrozenMap

# These trust their callers, so their fields are checked here against their annotations.
_TRUSTING: tuple[type, ...] = (
    description.Analysis, description.DataChoice, description.SampleSource, description.FileSource,
    description.TickerSource, description.BacktestChoice, description.Pin, ReadOptions,
    ScenarioModel, Shock, views.MeanView, views.VolatilityView, views.Outperforms,
)  # fmt: skip
_CHECKING: tuple[type, ...] = (
    Problem, Costs, objectives.MinCVaR, objectives.MaxReturn, objectives.MaxRatio,
    objectives.Utility, objectives.RiskParity, objectives.MinVariance, objectives.MinVaR,
    limits.MaxCVaR, limits.MaxTrackingCVaR, limits.Group, limits.Linear, limits.MaxLeverage,
    limits.MaxTurnover, limits.MaxTrade, limits.MaxAssets,
)  # fmt: skip
_CLASSES = {kind.__name__: kind for kind in (*_TRUSTING, *_CHECKING)}


def fields_of(instance: Any) -> dict[str, Any]:
    return {field.name: getattr(instance, field.name) for field in dataclasses.fields(instance)}


def encode(value: Any) -> Any:
    if dataclasses.is_dataclass(value):
        return {
            "type": type(value).__name__,
            **{name: encode(each) for name, each in fields_of(value).items()},
        }
    if isinstance(value, Moments):
        mean = dict(zip(value.assets, value.mean.tolist(), strict=True))
        return {"type": "Moments", "mean": encode(mean), "covariance": value.covariance.tolist()}
    if isinstance(value, Mapping):
        return {"pairs": [[key, encode(each)] for key, each in value.items()]}
    if isinstance(value, tuple | list):
        return list(map(encode, value))
    return {"date": value.isoformat()} if isinstance(value, date) else value


def decode(value: Any) -> Any:
    """Raises `CVaRError`, or one of `MALFORMED`."""
    if isinstance(value, list):
        return tuple(map(decode, value))
    if not isinstance(value, dict):
        return value
    if set(value) == {"pairs"}:
        return FrozenMap({key: decode(each) for key, each in value["pairs"]})
    if set(value) == {"date"}:
        return date.fromisoformat(value["date"])
    fields = {name: decode(each) for name, each in value.items() if name != "type"}
    if value["type"] == "Moments":
        return Moments(**fields)
    return made(_CLASSES[value["type"]], fields)


MALFORMED = (
    KeyError,
    TypeError,
    ValueError,
    IndexError,
    AttributeError,
    OverflowError,
    RecursionError,
)


def made(kind: Any, fields: dict[str, Any]) -> Any:
    if kind in _TRUSTING:
        hints = get_type_hints(kind)
        for name, value in fields.items():
            if not _fits(value, hints[name]):
                raise DataError(f"{name} cannot be {str(value)[:40]!r}.")
    return kind(**fields)


def _fits(value: Any, hint: Any) -> bool:
    origin, parts = get_origin(hint), get_args(hint)
    if origin in (Union, UnionType):
        return any(_fits(value, part) for part in parts)
    if origin is Literal:
        return value in parts
    if origin is Mapping:
        return isinstance(value, Mapping) and all(
            _fits(k, parts[0]) and _fits(v, parts[1]) for k, v in value.items()
        )
    if origin in (tuple, Sequence):
        return isinstance(value, tuple) and all(_fits(each, parts[0]) for each in value)
    if hint in (float, int):
        return (
            isinstance(value, int | hint) and not isinstance(value, bool) and math.isfinite(value)
        )
    return hint is Any or isinstance(value, hint)


def compact(value: Any) -> str:
    return json.dumps(value, separators=(",", ":"), ensure_ascii=False, allow_nan=False)
