"""Why does this work?"""

import streamlit as st

from cvar_core.ui import show, state
from cvar_core.ui.lessons import experiments, measures

LESSONS = {
    "1": ("VaR is where the tail begins, and CVaR is its average", measures.var_and_cvar),
    "2": ("VaR can punish diversification", measures.two_bonds),
    "3": ("VaR is hard to minimise", measures.hard_to_minimise),
    "4": ("The trick that makes CVaR a linear program", measures.the_trick),
    "5": ("The three-asset experiment: how many scenarios are enough?", experiments.three_assets),
    "6": ("When CVaR and mean-variance differ", experiments.against_mean_variance),
    "7": ("Cutting planes, step by step", experiments.cutting_planes),
    "8": ("A race of five methods", experiments.race),
}
SHORT = (
    "Definitions",
    "Two bonds",
    "Least VaR",
    "The trick",
    "Three assets",
    "Mean-variance",
    "Cuts",
    "Race",
)


def go_to(lesson: str) -> None:
    st.query_params["lesson"] = st.session_state.last_lesson = lesson


lesson = st.query_params.get("lesson", st.session_state.get("last_lesson", "1"))
with st.container():
    if lesson not in LESSONS:
        st.error(
            show.literal(f"There is no lesson “{lesson[:40]}”. They run from 1 to {len(LESSONS)}.")
        )
        lesson = "1"
if st.query_params.get("lesson") != lesson:
    go_to(lesson)
state.bound(
    st.pills,
    "Lesson",
    "lesson_choice",
    lesson,
    go_to,
    options=list(LESSONS),
    format_func=lambda number: f"{number} {SHORT[int(number) - 1]}",
    required=True,
    label_visibility="collapsed",
)
title, draw = LESSONS[lesson]
show.lead(title)
with st.container(key="lesson"):
    draw()
