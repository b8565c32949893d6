"""What a change to a portfolio would do."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from cvar_core.charts import style
from cvar_core.charts.style import Figure
from cvar_core.optimization.portfolio import Portfolio
from cvar_core.study.display import Display
from cvar_core.trading.what_if import Hedge


def hedge_chart(hedge: Hedge, asset: str, display: Display) -> Figure:
    curve, across, up = (
        hedge.curve * display.loss_factor,
        display.weight_factor,
        display.loss_factor,
    )
    x = hedge.curve.index.to_numpy() * across
    traces = [
        style.line("CVaR", x, curve["cvar"].to_numpy(), style.CVAR),
        style.line("VaR", x, curve["var"].to_numpy(), style.VAR, "dash"),
        style.points(
            "Now", [hedge.held * across], [curve["cvar"].loc[hedge.held]], style.PINK, "square", 12
        ),
        style.points(
            "Best hedge", [hedge.best * across], [hedge.least_cvar * up], style.BLUE, "star", 17
        ),
    ]
    return style.figure(
        traces,
        style.axis(f"Position in {style.label(asset)}", display.weight_sign, hoverformat=",.1f"),
        style.axis(display.risk_label("loss"), display.loss_sign, hoverformat=",.2f"),
    )


def turnover_chart(
    curve: Mapping[float, Portfolio], current: Portfolio, display: Display
) -> Figure:
    def trades(portfolio: Portfolio) -> str:
        change: pd.Series = portfolio.weights - current.weights
        largest = change[change.abs() > 1e-9].sort_values(key=np.abs, ascending=False)[:6]
        lines = (
            f"{'Buy' if size > 0 else 'Sell'} {style.label(name)} {display.weight(abs(size))}"
            for name, size in largest.items()
        )
        return "<br>".join([f"<b>CVaR {style.label(display.loss(portfolio.cvar))}</b>", *lines])

    reached = style.line(
        "Least CVaR",
        np.array(list(curve)) * display.weight_factor,
        [each.cvar * display.loss_factor for each in curve.values()],
        style.BLUE,
        mode="lines+markers",
        customdata=list(map(trades, curve.values())),
        hovertemplate="%{customdata}<extra></extra>",
    )
    now = style.points("Now", [0], [current.cvar * display.loss_factor], style.PINK, "square", 12)
    return style.figure(
        [reached, now],
        style.axis("Turnover allowed", display.weight_sign),
        style.axis(display.risk_label("CVaR"), display.loss_sign, hoverformat=",.2f"),
    )
