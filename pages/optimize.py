"""What should I hold, and how bad is the tail?"""

from typing import Any

import streamlit as st

from cvar_core.charts.losses import histogram_of
from cvar_core.charts.weights import contribution_bars, weight_bars
from cvar_core.frozen import FrozenMap
from cvar_core.optimization.portfolio import Portfolio
from cvar_core.reporting import summary
from cvar_core.reporting.outlook import return_margin
from cvar_core.reporting.what_if import leading
from cvar_core.ui import show, state
from cvar_core.ui.glossary import HELP
from cvar_core.ui.sections import limits, outlook, pins

study = state.study()
display = study.display


def answer(best: Portfolio) -> Any:
    """Returns the row of figures, which has more to come."""
    show.lead(leading(study, summary.tail_sentence(best, display, summary.subject_of(study))))
    row = show.figures(best, display, return_margin(study, best))
    show.remarks(best)
    left, right = st.columns([2, 3], gap="medium")
    with left:
        show.heading("What to hold")
        show.chart(weight_bars(best.weights, show.asset_colours(), display), "weights")
    with right:
        show.heading(
            "How the losses are spread", "The shaded tail begins at VaR, and averages CVaR."
        )
        show.chart(histogram_of(study, best), "histogram")
    return row


def comparison(best: Portfolio) -> None:
    rivals = summary.rivals(study, best)
    show.heading("Beside the alternatives", HELP["mean_variance"])
    show.table(summary.figures_table(rivals, display), "comparison")
    left, right = st.columns(2, gap="medium")
    with left:
        show.heading("Weights")
        show.table(summary.weights_table(rivals, display), "weights")
    with right:
        show.heading(f"The worst {display.cases}")
        show.table(summary.worst_table(study, best), "worst")


def explanation(best: Portfolio) -> None:
    left, right = st.columns(2, gap="medium")
    with left:
        show.heading("Where the CVaR comes from", HELP["contribution"])
        show.chart(contribution_bars(summary.contributions(best), display), "contributions")
        show.csv_button(summary.contributions_table(study, best), "contributions")
    with right:
        show.heading("What the limits cost", HELP["binding"])
        sentences = [each.describe(display.units) for each in best.binding]
        st.markdown("\n".join(f"- {show.literal(each)}" for each in sentences) or "No limit binds.")
        if best.group_contributions:
            show.heading("By group")
            show.chart(
                contribution_bars(summary.group_contributions(study, best), display), "groups"
            )


# The limits keep their place whether or not they can be met, so that a clash can be mended.
top = st.container()
offer = st.container()
limits.draw(study)
best = None
with top, show.guarded():
    with st.spinner("Solving"):
        best = study.optimal()
    row = answer(best)
if best:
    show.let_browser_draw()
    show.tabs(
        "optimize_tab",
        {
            "Weights and comparison": comparison,
            "Why this portfolio": explanation,
            outlook.RETURNS_TAB: lambda _: outlook.returns_editor(study),
        },
        best,
    )
    with st.container(horizontal=True):
        pins.button("Pin this portfolio", summary.pin_name(study), best.weights)
        if study.analysis.adopted:
            st.button(
                "Back to the optimal portfolio",
                on_click=state.set_analysis,
                kwargs={"adopted": FrozenMap({})},
            )
    show.caption(summary.proof_sentence(best))
    outlook.figures(study, best, row)
    with offer:
        outlook.steadier_offer(study)
else:
    with st.expander(outlook.RETURNS_TAB), show.guarded("returns_remedy"):
        outlook.returns_editor(study)
