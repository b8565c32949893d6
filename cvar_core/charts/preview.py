"""Each portfolio of a frontier as plain numbers and words, which `ui/browser/preview.js` draws."""

import math
from collections.abc import Hashable, Mapping

import numpy as np

from cvar_core.charts import style
from cvar_core.charts.losses import Spread, spread_of
from cvar_core.charts.style import Spec
from cvar_core.charts.weights import bar_range, bars_of
from cvar_core.optimization.frontier import Frontier
from cvar_core.optimization.portfolio import Portfolio
from cvar_core.reporting.summary import headline_figures, tail_sentence
from cvar_core.study.display import Display
from cvar_core.study.study import Study


def frames_of(
    study: Study, frontier: Frontier, colours: Mapping[Hashable, str], is_zoomed: bool
) -> list[Spec]:
    display = study.display
    return [
        {
            "expected_return": each.expected_return,
            "sentence": tail_sentence(each, display, "the circled portfolio"),
            "figures": [shown[1:] for shown in headline_figures(each, display).values()],
            "weights": _weights(each, colours, display),
            "histogram": each.losses
            and _losses(spread_of(each.losses, display, is_zoomed), display),
        }
        for each in frontier
    ]


def _weights(portfolio: Portfolio, colours: Mapping[Hashable, str], display: Display) -> Spec:
    names, values, fills = bars_of(portfolio.weights, colours)
    texts = [style.shortened(name, 16) for name in names]
    bars = zip(texts, values, map(display.weight, values), fills, strict=True)
    return {"bars": list(bars), "range": bar_range(np.array(values))}


def _losses(spread: Spread, display: Display) -> Spec:
    low, high = spread.range
    step = 10 ** math.ceil(math.log10((high - low) / 5))
    step /= 5 if (high - low) / step < 1 else 2 if (high - low) / step < 2.5 else 1
    ticks = step * np.arange(math.ceil(low / step), math.floor(high / step) + 1)
    return {
        "range": spread.range,
        "start": spread.edges[0],
        "width": spread.edges[1] - spread.edges[0],
        "heights": (spread.shares / spread.shares.max()).round(3).tolist(),
        "tail": int(np.sum(spread.middles <= spread.var)),
        "colours": [style.BLUE, style.CVAR],
        "marks": [
            (spread.var, f"VaR {display.loss(spread.var)}", style.VAR),
            (spread.cvar, f"CVaR {display.loss(spread.cvar)}", style.CVAR),
        ],
        "worst": (spread.worst[0], spread.worst_lines(display)),
        "ticks": [(at, f"{at * display.loss_factor + 0:,.9g}{display.loss_sign}") for at in ticks],
    }
