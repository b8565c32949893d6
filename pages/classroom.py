"""Why does this work?"""

import streamlit as st

from cvar_core.ui import show, state
from cvar_core.ui.lessons.syllabus import LESSONS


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
    format_func=lambda number: f"{number} {LESSONS[number].name}",
    required=True,
    label_visibility="collapsed",
)
_, title, screens, question, answer = LESSONS[lesson]
with st.container(horizontal=True, vertical_alignment="center"):
    show.lead(title)
    screen = next(iter(screens))
    if len(screens) > 1:
        screen = state.local(
            st.segmented_control,
            "Screen",
            f"screen_{lesson}",
            screen,
            options=list(screens),
            required=True,
            label_visibility="collapsed",
        )
with st.container(key="lesson", gap="xsmall"):
    screens[screen]()
    with st.container(horizontal=True, vertical_alignment="center", key="question"):
        st.markdown(f"**{question}**", width="content")
        st.popover("Show the answer", key=f"answer_{lesson}").markdown(answer)
