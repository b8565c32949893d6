"""The settings that every page shares."""

import math

import streamlit as st

from cvar_core.problem.problem import common_bounds, with_common_bounds
from cvar_core.reporting.scenario_checks import describe_model
from cvar_core.reporting.summary import describe_data, folded_settings
from cvar_core.study.description import CURRENCIES
from cvar_core.study.study import Study
from cvar_core.text import list_names
from cvar_core.ui import show, state
from cvar_core.ui.glossary import HELP
from cvar_core.ui.inputs import scaled_input
from cvar_core.ui.sections import outlook


def draw(study: Study) -> None:
    show.heading(study.analysis.data.source.title)
    model = "" if study.analysis.model.is_plain else f". {describe_model(study)}"
    show.caption(describe_data(study) + model)
    _beta_slider(study)
    if study.display.in_money:
        _return_period(study)
    _return_slider(study)
    outlook.means_menu(study)
    _bound_input(study, "Largest weight", 1, "The most that any one asset may make up.")
    if not study.display.in_money:
        state.bound(
            st.number_input,
            "Portfolio value",
            "value",
            study.analysis.value,
            lambda value: state.set_analysis(value=value),
            min_value=min(1.0, study.analysis.value),
            max_value=1e15,
            step=100_000.0,
            format="%.0f",
            help="Only turns percentages into money. It does not change the weights.",
        )
    with st.container():
        if folded := folded_settings(study):
            show.caption(f"Also in force: {list_names(folded, 5)}.")
    if (more := st.expander("More settings", key="more", on_change="rerun")).open:
        with more:
            _rare_settings(study)


def _beta_slider(study: Study) -> None:
    level = round(study.problem.beta * 100, 10)
    state.bound(
        st.slider,
        "Confidence level β",
        "beta",
        level,
        lambda level: state.set_problem(beta=round(level / 100, 12)),
        min_value=min(50.0, math.floor(level)) + 0.0,
        max_value=max(99.5, level),
        step=0.5,
        format="%g%%",
        help=HELP["beta"],
    )


def _return_period(study: Study) -> None:
    def change(period: float | None) -> None:
        if period is not None:
            state.set_problem(beta=round(1 - 1 / period, 14))

    scaled_input(
        "β as a return period: once in",
        f"return_period_{study.problem.beta}",
        float(f"{1 / (1 - study.problem.beta):.8g}"),
        1,
        change,
        min_value=1.0001,
        step=10.0,
        help="Once in 100 is β = 99%.",
    )


def _return_slider(study: Study) -> None:
    display, asked = study.display, study.problem.min_return
    factor = display.return_factor
    low, high = (end * factor for end in study.return_range())
    spread = high - low if high - low > 1e-9 * abs(high) else abs(high) or 1.0
    digits = -math.floor(math.log10(spread / 40))
    step = 10.0**-digits
    value = None if asked is None else round(asked * factor, digits + 8)
    left = round(
        (math.ceil(min(low, math.inf if value is None else value) / step) - 1) * step, digits
    )
    right = max(round(math.floor(high / step) * step, digits), left + step, value or -math.inf)
    sign = "" if display.in_money else "%%"
    state.bound(
        st.slider,
        f"Minimum return {display.return_suffix}{': none' * (asked is None)}",
        "min_return",
        float(left if value is None else value),
        lambda new: state.set_problem(min_return=None if new < left + step / 2 else new / factor),
        min_value=float(left),
        max_value=float(right),
        step=step,
        format=f"%,.{max(digits, 0)}f{sign}",
        help=HELP["min_return"],
    )


def _bound_input(study: Study, label: str, side: int, tip: str) -> None:
    display, pair = study.display, common_bounds(study.problem)

    def change(value: float | None) -> None:
        changed = (pair[0], value) if side else (value, pair[1])
        state.apply(lambda old: old.with_problem(with_common_bounds(old.problem, changed)))

    scaled_input(
        label.replace("weight", "position") if display.in_positions else f"{label} (%)",
        f"bound_{side}",
        pair[side],
        display.weight_factor,
        change,
        step=0.05 * display.weight_factor,
        help=f"{tip} Empty is no bound.",
    )


def _rare_settings(study: Study) -> None:
    problem, display = study.problem, study.display
    _bound_input(study, "Smallest weight", 0, "Below zero allows short selling.")
    # These repeat the sliders. With a fixed key, the browser would echo their old value while a
    # slider is moving, and that would count as an edit.
    scaled_input(
        "Exact β (%)",
        f"exact_beta_{problem.beta}",
        problem.beta,
        100,
        lambda beta: state.set_problem(beta=beta),
    )
    scaled_input(
        f"Exact minimum return {display.return_suffix}{display.loss_unit}",
        f"exact_return_{problem.min_return}",
        problem.min_return,
        display.return_factor,
        lambda value: state.set_problem(min_return=value),
    )
    if not display.in_money:
        _return_period(study)
    state.bound(
        st.selectbox,
        "Currency sign",
        "currency",
        study.analysis.currency,
        lambda sign: state.set_analysis(currency=sign),
        options=CURRENCIES,
        format_func=lambda sign: sign or "none",
    )
