"""Giving the portfolio one holds: a file, or typed weights."""

from dataclasses import replace
from datetime import date

import pandas as pd
import streamlit as st

from cvar_core.errors import CVaRError
from cvar_core.files.holdings import CASH
from cvar_core.reporting import what_if
from cvar_core.reporting.limit_tables import scaled, unscaled
from cvar_core.study import changes
from cvar_core.study.description import TickerSource
from cvar_core.study.holdings import is_cash, tickers_for
from cvar_core.study.study import Study
from cvar_core.text import list_names
from cvar_core.tickers.extending import can_extend, with_tickers
from cvar_core.ui import show, state
from cvar_core.ui.inputs import editor, scaled_input
from cvar_core.ui.sections import reading_plan, tickers, uploads


def _set(weights: dict[str, float]) -> None:
    state.apply(lambda old: changes.with_weights(old, weights))


def uploader() -> None:
    label = "Your holdings: names with weights or amounts, or a broker's export"
    uploads.box(label, "holding_files", "holdings")


def reading() -> None:
    if upload := uploads.last("holdings"):
        if upload.error:
            st.error(show.literal(f"{upload.error} Your holdings have not changed."))
        elif upload.holdings:
            doubts = state.study().warnings
            show.notes(note for note in upload.holdings.notes if note not in doubts)
        reading_plan.draw(upload, state.study())


def weights_editor(study: Study) -> None:
    display, found = study.display, study.match.found
    names = list(study.scenarios.assets)
    if not display.in_money and not any(map(is_cash, names)):
        names.append(CASH)
    column = [scaled(found.get(name, 0.0), display.weight_factor) for name in names]

    def change(old: Study, table: pd.DataFrame) -> Study:
        typed = {str(k): unscaled(v, display.weight_factor) or 0 for k, v in table["held"].items()}
        return changes.with_weights(old, {**typed, **old.match.missing})

    title = "Position" if display.in_positions else "Weight (%)"
    editor(
        "held",
        pd.DataFrame({"held": column}, index=pd.Index(names, name="Asset"), dtype=float),
        change,
        order=lambda frame: frame.sort_values("held", ascending=False, kind="stable"),
        disabled=["_index"],
        column_config={"held": st.column_config.NumberColumn(title, format="%.2f")},
        height=35 * min(len(names), 8) + 38,
    )


def shortcuts(study: Study) -> None:
    holdings = study.analysis.holdings
    total = sum(holdings.values())
    is_off = bool(holdings) and not study.display.in_positions and abs(total - 1) > 5e-5
    if is_off:
        st.warning(show.literal(f"The weights add up to {total:.2%}, and are taken as they are."))
    with st.container(horizontal=True, gap="xsmall"):
        if is_off and total > 0:
            whole = {name: weight / total for name, weight in holdings.items()}
            st.button("Scale to 100%", on_click=_set, args=(whole,), type="primary")
        if not holdings:
            equal = study.equal_weights().weights.to_dict()
            st.button("Start from equal weights", on_click=_set, args=(equal,))
        else:
            st.button("Clear", on_click=_set, args=({},))
        if (upload := uploads.last("holdings")) and (file := upload.holdings):
            st.button(
                "Back to the file",
                on_click=state.apply,
                args=(lambda old: changes.with_holdings(old, file),),
            )


def cash_input(study: Study) -> None:
    display = study.display
    if not display.in_money:
        per = "a year" if display.periods_per_year else f"per {display.period or 'period'}"
        scaled_input(
            f"Cash earns {per} (%)",
            "cash_rate",
            study.analysis.data.cash_rate,
            100,
            lambda rate: state.set_data(cash_rate=rate),
            step=0.25,
            placeholder="no cash",
            help="Adds an asset named Cash with this return in every scenario. Empty removes it.",
        )


def missing(study: Study) -> None:
    """Holdings without data, and ways to get some."""
    if not study.match.missing:
        return
    st.warning(show.literal(what_if.missing_sentence(study)), icon=":material/warning:")
    if len(study.match.missing) > 8:
        with st.expander("All holdings without data"):
            show.table(what_if.missing_table(study), "holdings_without_data")
    wanted = tickers_for(name for name in study.match.missing if name not in study.history.values)
    if not wanted or study.display.in_money:
        return
    with st.container(horizontal=True):
        can_add = bool(study.match.found) and can_extend(study.history)
        add = can_add and st.button(
            show.literal(f"Fetch {list_names(wanted, 3)} from Yahoo"), type="primary"
        )
        everything = st.button(
            "Fetch all my holdings, in place of the data in use",
            type="secondary" if can_add else "primary",
        )
    if everything:
        names = tickers_for(study.analysis.holdings)
        tickers.fetch(TickerSource(names, tickers.usual_start(), date.today()))
    if add and _add(study, wanted):
        st.rerun()


def _add(study: Study, names: tuple[str, ...]) -> bool:
    source = study.analysis.data.source
    if isinstance(source, TickerSource):
        # Fetched together, they come in one currency.
        tickers.fetch(replace(source, tickers=tuple(dict.fromkeys([*source.tickers, *names]))))
        return False
    try:
        with (
            show.progress("Fetching from Yahoo", takes_turns=False) as report,
            st.spinner("Asking Yahoo"),
        ):
            history = with_tickers(study.history, names, progress=report)
        state.attempt(lambda old: changes.with_added(old, history))
    except CVaRError as error:
        st.error(show.literal(f"{error} The data in use have not changed."))
        return False
    return True
