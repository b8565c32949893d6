"""Would it have held out of sample, and how sure are the weights?"""

from dataclasses import replace
from typing import Any

import streamlit as st

from cvar_core.charts import style
from cvar_core.charts import trust as charts
from cvar_core.charts.weights import weight_areas
from cvar_core.frozen import FrozenMap
from cvar_core.reporting import summary, trust
from cvar_core.study.description import BacktestChoice
from cvar_core.ui import show, state
from cvar_core.ui.inputs import scaled_input
from cvar_core.ui.sections import pins
from cvar_core.validation.backtest import CALENDARS, Backtest

study = state.study()
display, per_period = study.display, trust.per_period(study)
choice = trust.backtest_choice(study)
ICONS = {"passed": "green", "green": "green", "yellow": "orange", "failed": "red", "red": "red"}


def choose(**fields: Any) -> None:
    state.apply(lambda old: old.with_analysis(backtest=replace(choice, **fields)))


def runs() -> dict[str, Backtest]:
    with show.progress("Walking through history") as report:
        found = trust.backtests(study, report)
    _mark_as_run()
    return found


def _mark_as_run() -> None:
    """From now on the report includes it. The sidebar was drawn before, so draw again."""
    if study.analysis.backtest is None:
        state.set_analysis(backtest=BacktestChoice())
        st.rerun()


def settings() -> None:
    with st.container(horizontal=True, vertical_alignment="bottom"):
        scaled_input(
            f"Window ({per_period.cases})",
            "window",
            choice.window,
            1,
            lambda rows: choose(window=rows),
            step=float(max(round(study.periods_per_year or 1), 1)),
            max_value=len(study.observed) - 1.0,
            width=170,
            help="How much of the past each solve sees.",
        )
        state.bound(
            st.selectbox,
            "Rebalance",
            "rebalance",
            choice.rebalance,
            lambda name: choose(rebalance=name),
            options=list(CALENDARS),
            width=150,
            help="In between, the weights drift with the prices.",
        )
        scaled_input(
            f"Trading cost{display.loss_unit}",
            "backtest_cost",
            choice.cost,
            display.loss_factor,
            lambda rate: choose(cost=rate),
            step=0.05,
            width=170,
            placeholder="as in Limits" if study.problem.costs else "none",
        )
        state.bound(
            st.toggle,
            "Growing window",
            "growing",
            choice.growing,
            lambda on: choose(growing=on),
            help="Keep all the past, and not just the latest stretch.",
        )


def walk_forward() -> None:
    settings()
    found = runs()
    own = found[summary.OPTIMAL]
    with top:
        show.lead(trust.backtest_sentence(own, per_period))
    for note in own.notes:
        st.info(show.literal(note))
    show.chart(charts.growth_chart(found, per_period), "growth")
    show.table(trust.backtest_table(found, per_period), "backtest")
    left, right = st.columns(2, gap="medium")
    with left:
        show.heading("Drawdown")
        show.chart(charts.drawdown_chart(found, per_period), "drawdown")
    with right:
        show.heading("Weights over time")
        show.chart(charts.weights_over_time(own, show.asset_colours(), per_period), "over_time")
        show.csv_button(trust.dated_weights(own, per_period), "dated_weights")


def forecasts() -> None:
    own = runs()[summary.OPTIMAL]
    checks = own.check_forecasts()
    with top:
        show.lead(checks.kupiec.sentence)
    show.chart(charts.breaches_chart(own, per_period), "breaches")
    for verdict in checks:
        badge = f":{ICONS.get(verdict.outcome, 'gray')}-badge[{verdict.outcome}]"
        st.markdown(f"{badge} **{verdict.name}.** {show.literal(verdict.sentence)}")
    with st.expander("The statistics"):
        show.table(trust.verdicts_table(checks), "forecast_tests")


def cross_validation() -> None:
    why = "no dates" if study.reading.frequency is None else "probabilities of their own"
    st.info(
        f"These scenarios have {why}, so there is no past to walk through. Instead they are dealt "
        "into five folds, and each fold judges a portfolio fitted to the other four."
    )
    with show.progress("Cross-validating") as report:
        table = trust.folds(study, report)
    _mark_as_run()
    with top:
        show.lead(trust.folds_sentence(table, display))
    show.table(trust.folds_table(table, display), "folds")


def how_sure() -> None:
    with show.progress("Solving on resamples") as report:
        found = trust.resampled(study, report)
    with top:
        show.lead(trust.optimism_sentence(found, display))
    show.notes([*found.notes, *found.average.notes])
    left, right = st.columns(2, gap="medium")
    with left:
        show.chart(charts.interval_chart(found, display), "intervals")
    with right:
        show.table(trust.intervals_table(found, display), "intervals")
    show.heading("The average of the resamples is a steadier portfolio. It keeps all your limits.")
    both = {summary.OPTIMAL: found.best, "Average": found.average}
    show.table(summary.figures_table(both, display), "average")
    with st.container(horizontal=True):
        adopted = FrozenMap(found.average.weights.to_dict())
        st.button(
            "Adopt the average",
            on_click=state.set_analysis,
            kwargs={"adopted": adopted},
            disabled=bool(study.analysis.adopted),
        )
        pins.button("Pin the average", "Resampled average", found.average.weights)


def band() -> None:
    with top:
        show.lead(
            "The frontier is an estimate too: with another sample it could lie anywhere "
            "in this band."
        )
    with show.progress("Tracing the frontier on resamples") as report:
        found, frontier = (
            trust.resampled(study, report, with_band=True),
            study.frontier("cvar", report),
        )
    show.chart(charts.band_chart(frontier, found.frontier_band(), display), "band")
    show.caption(
        f"From {len(found.frontiers)} resamples. Where the band runs off to the right, some "
        "cannot reach that return at all."
    )


def levels() -> None:
    with top:
        show.lead("The higher β, the fewer scenarios decide the weights, and the more they jump.")
    with show.progress("Solving at each level") as report:
        weights = trust.by_level(study, report)
    x = style.axis("Confidence level β", "%")
    show.chart(
        weight_areas(weights, weights.index.to_numpy() * 100, x, show.asset_colours(), display),
        "levels",
    )
    show.csv_button(trust.levels_table(weights, display), "weights_by_level")


top = st.container()
first = {"Walk forward": walk_forward, "Were the forecasts right?": forecasts}
show.tabs(
    "backtest_tab",
    (first if trust.has_past(study) else {"Cross-validation": cross_validation})
    | {"How sure are the weights?": how_sure, "The frontier's band": band, "As β moves": levels},
)
