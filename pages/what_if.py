"""How risky is what I hold, and which trades help?"""

import streamlit as st

from cvar_core.charts.frontier import frontier_chart
from cvar_core.charts.losses import overlaid_histograms
from cvar_core.charts.weights import compared_contributions
from cvar_core.charts.what_if import hedge_chart, turnover_chart
from cvar_core.optimization.portfolio import Portfolio
from cvar_core.reporting import summary, what_if
from cvar_core.ui import show, state
from cvar_core.ui.sections import holdings, limits, pins

study = state.study()
display, current = study.display, study.current()
alternative = what_if.target_name(study)

if current is None:
    show.lead("Upload what you hold, or type its weights, to see its risk and which trades help.")
else:
    show.lead(summary.tail_sentence(current, display, "your portfolio"))
with st.container():
    holdings.missing(study)
left, right = st.columns([2, 3], gap="medium")
with left:
    holdings.weights_editor(study)
    holdings.shortcuts(study)
with right:
    comparison = st.container()
answer = st.container()
with st.container() if current else right:
    upload_side, cash_side = st.columns([3, 1], gap="medium") if current else (right, right)
    with upload_side:
        holdings.uploader()
    with cash_side:
        holdings.cash_input(study)
holdings.reading()
limits.draw(study)


def compare(current: Portfolio) -> dict[str, Portfolio]:
    both = {summary.CURRENT: current}
    with comparison:
        state.bound(
            st.segmented_control,
            "Compare with",
            "target",
            study.analysis.target,
            lambda target: state.set_analysis(target=target),
            options=list(what_if.TARGETS),
            format_func=what_if.TARGETS.get,
            required=True,
            label_visibility="collapsed",
        )
        with show.guarded(), st.spinner("Solving"):
            both[alternative] = what_if.target(study, current)
        show.chart(overlaid_histograms(study, both), "overlaid")
    with answer:
        if better := both.get(alternative):
            show.heading(what_if.change_sentence(current, better, display))
            with show.progress("Testing on rows left out") as report:
                show.notes(what_if.survival(study, current, better, report))
        show.remarks(better or current)
        show.table(summary.figures_table(both, display), "current_and_optimal")
    return both


def trades(both: dict[str, Portfolio]) -> None:
    left, right = st.columns(2, gap="medium")
    with left:
        if alternative in both:
            show.heading("The trades")
            show.table(
                what_if.trades_table(both[summary.CURRENT], both[alternative], display),
                "trades",
            )
            show.notes(what_if.trade_notes(study, both[summary.CURRENT], both[alternative]))
    with right:
        show.heading("Where the CVaR comes from", "Each asset's average loss in the tail.")
        show.chart(compared_contributions(both, display), "contributions")


def under_the_frontier(both: dict[str, Portfolio]) -> None:
    with show.progress("Tracing the frontier") as report:
        frontier = study.frontier("cvar", report)
    show.chart(frontier_chart({"cvar": frontier}, "cvar", None, both, {}, display), "place")


def one_position(both: dict[str, Portfolio]) -> None:
    current = both[summary.CURRENT]
    with st.container(horizontal=True, vertical_alignment="bottom"):
        assets, riskiest = list(current.weights.index), current.contributions.idxmax()
        asset = state.local(st.selectbox, "Asset", "hedged", riskiest, options=assets, width=260)
        is_funded = not display.in_positions and state.local(
            st.toggle, "Scale the others, so that the total stays the same", "funded", True
        )
    found = what_if.hedge(study, current, asset, is_funded)
    show.caption(what_if.hedge_sentence(found, asset, current, display))
    show.chart(hedge_chart(found, asset, display), "hedge")


def first_trades(both: dict[str, Portfolio]) -> None:
    current = both[summary.CURRENT]
    with show.progress("Solving at each turnover") as report:
        curve = what_if.turnover_curve(study, current, report)
    show.caption(what_if.turnover_sentence(curve, current, display))
    show.chart(turnover_chart(curve, current, display), "turnover")


def pinned(both: dict[str, Portfolio]) -> None:
    with st.container(horizontal=True):
        pins.button("Pin what I hold", "Held", both[summary.CURRENT].weights)
        if better := both.get(alternative):
            pins.button(
                "Pin the alternative", what_if.TARGETS[study.analysis.target], better.weights
            )
    pins.compare(study)


if current is None:
    if study.analysis.pins:
        pins.compare(study)
else:
    both = compare(current)
    parts = {
        "Trades": trades,
        "On the frontier": under_the_frontier,
        "One position": one_position,
        "The first few trades": first_trades,
        "Pinned": pinned,
    }
    with answer:
        show.tabs("what_if_tab", parts, both)
