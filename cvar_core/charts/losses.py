"""Loss distributions. They are binned here, so a million scenarios send no more than ten."""

from collections.abc import Mapping
from itertools import pairwise

import numpy as np

from cvar_core.arrays import Floats, Mask
from cvar_core.charts import style
from cvar_core.charts.style import Figure, Spec
from cvar_core.optimization.portfolio import Portfolio
from cvar_core.risk.tail import tail_of
from cvar_core.study.display import Display
from cvar_core.study.study import Study


def bin_edges(losses: Floats, anchor: float, reach: float) -> Floats:
    """Even bins with an edge on `anchor`, wide enough for `reach` and nearly all the losses."""
    sample = losses[:: len(losses) // 50_000 + 1]
    low, high = np.quantile(sample, [0.001, 0.9995])
    low, high = min(low, anchor), max(high, reach, anchor)
    count = int(np.clip(1.9 * np.sqrt(len(losses)), 12, 60))
    width = (high - low) / count
    if width <= 1e-9 * max(abs(high), abs(low)):
        width = abs(high) / 10 or 0.001
    steps = np.arange(np.floor((low - anchor) / width) - 1, np.ceil((high - anchor) / width) + 2)
    edges: Floats = anchor + width * steps
    return edges


def binned(losses: Floats, probabilities: Floats | None, edges: Floats) -> Floats:
    """The probability in each bin. Bins include their right edge; the end ones, all beyond."""
    places = np.ceil((losses - edges[0]) / (edges[1] - edges[0]) - 1e-7).clip(1, len(edges) - 1)
    weights = np.full(len(losses), 1 / len(losses)) if probabilities is None else probabilities
    return np.bincount(places.astype(np.intp) - 1, weights, len(edges) - 1).astype(float)


def bars(edges: Floats, shares: Floats, colour: object, display: Display, name: str) -> Spec:
    ranges = [f"{display.loss(a)} to {display.loss(b)}" for a, b in pairwise(edges)]
    ranges[0], ranges[-1] = f"{display.loss(edges[1])} or less", f"over {display.loss(edges[-2])}"
    return {
        "type": "bar",
        "name": name,
        "x": (edges[:-1] + edges[1:]) / 2 * display.loss_factor,
        "y": shares * 100,
        "marker": {"color": colour},
        "customdata": [style.label(text, 60) for text in ranges],
        "hovertemplate": "Loss %{customdata}<br>%{y:.3g}% of scenarios<extra></extra>",
    }


def loss_axes(display: Display) -> tuple[Spec, Spec]:
    title = f"{display.span}loss (gains are negative)".capitalize()
    return style.axis(title, display.loss_sign), style.axis(f"Share of {display.cases}", "%")


def marker_label(x: float, text: str, colour: str, y: float, side: str = "left") -> Spec:
    return {
        "x": x,
        "y": y,
        "yref": "paper",
        "text": f"<b>{style.label(text, 60)}</b>",
        "font": {"color": colour, "size": 13},
        "showarrow": False,
        "xanchor": side,
        "yanchor": "bottom" if y >= 1 else "top",
        "xshift": 3 if side == "left" else -3,
    }


def histogram_of(study: Study, portfolio: Portfolio) -> Figure:
    losses, filled = (
        study.evaluation(portfolio.weights).losses,
        study.filled_scenarios(portfolio.weights),
    )
    return loss_histogram(losses, study.scenarios.probabilities, study.display, filled)


def loss_histogram(
    losses: Floats, probabilities: Floats | None, display: Display, filled: Mask | None = None
) -> Figure:
    """The losses with their tail shaded, and VaR and CVaR marked. `filled` ones are hatched."""
    tail = tail_of(losses, probabilities, display.beta)
    edges = bin_edges(losses, tail.var, tail.cvar + 2 * (tail.cvar - tail.var))
    colours = [
        style.CVAR if edge > tail.var else style.BLUE for edge in (edges[1:] + edges[:-1]) / 2
    ]
    var, cvar = tail.var * display.loss_factor, tail.cvar * display.loss_factor
    end = edges[-1] * display.loss_factor
    shade = style.vertical_line(var, style.CVAR) | {
        "type": "rect",
        "x1": end,
        "fillcolor": style.faded(style.CVAR, 0.1),
        "line": {"width": 0},
        "layer": "below",
    }
    x, y = loss_axes(display)
    # Leave room on the right for the CVaR's label.
    start = edges[0] * display.loss_factor
    x["range"] = [start, max(end, cvar + 0.42 * (cvar - start))]
    shade["x1"] = x["range"][1]
    traces = [bars(edges, binned(losses, probabilities, edges), colours, display, "Losses")]
    if filled is not None and filled.any():
        shares = np.where(filled, 1 / losses.size if probabilities is None else probabilities, 0.0)
        hatched = bars(edges, binned(losses, shares, edges), colours, display, "Filled returns")
        hatched["marker"]["pattern"] = {"shape": "/", "fillmode": "overlay", "fgcolor": "white"}
        traces = [traces[0] | {"showlegend": False}, hatched]
    return style.quick_figure(
        traces,
        x,
        y,
        barmode="overlay",
        legend={"x": 0, "y": 1, "bgcolor": "rgba(0,0,0,0)"},
        bargap=0.06,
        top=26,
        shapes=[
            shade,
            style.vertical_line(var, style.VAR, "dash"),
            style.vertical_line(cvar, style.CVAR),
        ],
        annotations=[
            marker_label(var, f"VaR {display.loss(tail.var)}", style.VAR, 1, "right"),
            marker_label(cvar, f"CVaR {display.loss(tail.cvar)}", style.CVAR, 1),
        ],
    )


def overlaid_histograms(study: Study, portfolios: Mapping[str, Portfolio]) -> Figure:
    """The losses of several portfolios on common bins, with each one's CVaR marked."""
    display, probabilities = study.display, study.scenarios.probabilities
    losses = {name: study.evaluation(each.weights).losses for name, each in portfolios.items()}
    widest = max(portfolios, key=lambda name: portfolios[name].volatility)
    cvars = [each.cvar for each in portfolios.values()]
    edges = bin_edges(losses[widest], min(cvars), max(cvars) + 0.3 * abs(max(cvars)))
    traces, shapes = [], []
    labels: list[Spec] = []
    for name, colour in style.portfolio_colours(portfolios).items():
        shares, cvar = binned(losses[name], probabilities, edges), portfolios[name].cvar
        trace = bars(edges, shares, style.faded(colour, 0.55), display, style.label(name, 40))
        if len(portfolios) > 2:
            trace |= {"type": "scatter", "mode": "lines", "line": {"color": colour, "shape": "hvh"}}
        traces.append(trace)
        shapes.append(style.vertical_line(cvar * display.loss_factor, colour))
        if len(portfolios) <= 2:
            text, height = f"CVaR {display.loss(cvar)}", 0.98 - 0.11 * len(labels)
            labels.append(marker_label(max(cvars) * display.loss_factor, text, colour, height))
    x, y = loss_axes(display)
    start, end, last = (value * display.loss_factor for value in (edges[0], edges[-1], max(cvars)))
    x["range"] = [start, max(end, last + 0.3 * (last - start))]
    layout = {"barmode": "overlay", "bargap": 0.04, "showlegend": True}
    return style.figure(traces, x, y, 310, shapes=shapes, annotations=labels, **layout)
