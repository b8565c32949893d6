"""What should I hold, and how bad is the tail?"""

import streamlit as st

from cvar_core.charts.losses import loss_histogram
from cvar_core.charts.weights import weight_bars
from cvar_core.study import summary
from cvar_core.ui import show, state
from cvar_core.ui.glossary import HELP

study = state.study()
display = study.display
with st.spinner("Solving"):
    best = study.optimal()

show.lead(summary.tail_sentence(best, display, summary.subject_of(study)))
show.figures(best, display)
show.remarks(study, best)

left, right = st.columns([2, 3], gap="medium")
with left:
    show.heading("What to hold")
    show.chart(weight_bars(best.weights, show.asset_colours(), display), "weights")
with right:
    show.heading("How the losses are spread", "The shaded tail begins at VaR, and averages CVaR.")
    losses = study.position(best.weights).losses
    show.chart(loss_histogram(losses, study.scenarios.probabilities, display), "histogram")

rivals = summary.rivals(study, best)
show.heading("How it compares", HELP["mean_variance"])
show.table(summary.figures_table(rivals, display), "comparison")

left, right = st.columns(2, gap="medium")
with left:
    show.heading("Weights")
    show.table(summary.weights_table(rivals, display), "weights")
with right:
    show.heading(f"The worst {display.cases}")
    show.table(summary.worst_table(study, best), "worst")
show.caption(summary.proof_sentence(best))
