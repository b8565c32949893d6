"""Choosing which of a source's assets and dates to use."""

from datetime import date

import pandas as pd
import streamlit as st

from cvar_core.study.study import Study
from cvar_core.text import list_names
from cvar_core.ui import show, state
from cvar_core.ui.inputs import scaled_input

_MOST_CHIPS = 40


def _keep(study: Study, wanted: set[str]) -> None:
    everything = list(study.history.values.columns)
    kept = tuple(name for name in everything if name in wanted)
    state.set_data(assets=None if len(kept) == len(everything) else kept)


def drop_button(study: Study) -> None:
    if short := study.reading.short_assets:
        st.button(
            show.literal(f"Drop {list_names(short, 3)}"),
            on_click=state.callback(
                "drop_short", lambda: _keep(study, set(study.reading.returns.columns) - set(short))
            ),
            type="primary",
        )


def draw(study: Study) -> None:
    everything, used = list(study.history.values.columns), list(study.reading.returns.columns)
    if len(everything) <= _MOST_CHIPS:
        state.bound(
            st.multiselect,
            "Assets",
            "assets",
            used,
            lambda new: _keep(study, set(new)),
            options=everything,
        )
    else:
        state.bound(
            st.multiselect,
            "Assets to leave out",
            "left_out",
            list(study.history.values.columns.drop(used)),
            lambda new: _keep(study, set(everything) - set(new)),
            options=everything,
        )
    index, data = study.history.values.index, study.analysis.data
    if not isinstance(index, pd.DatetimeIndex):
        return
    first, last = index[0].date(), index[-1].date()

    def date_input(label: str, name: str, whole: date) -> None:
        state.bound(
            st.date_input,
            label,
            f"window_{name}",
            min(max(getattr(data, name) or whole, first), last),
            lambda day: state.set_data(**{name: None if day == whole else day}),
            min_value=first,
            max_value=last,
            format="YYYY-MM-DD",
        )

    with st.container(horizontal=True):
        date_input("First date", "start", first)
        date_input("Last date", "end", last)
        scaled_input(
            "Periods per year",
            "periods_per_year",
            study.periods_per_year,
            1,
            lambda count: state.set_data(periods_per_year=count),
            min_value=0.01,
            help="Turns the mean return into a yearly figure. VaR and CVaR are never scaled.",
        )
