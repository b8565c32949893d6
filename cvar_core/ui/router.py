"""Runs on every redraw: the shared sidebar, then the page that was asked for."""

import streamlit as st

import cvar_core  # noqa: F401  The launcher may still be loading it, and its parts must wait.
from cvar_core.errors import CVaRError
from cvar_core.serving import turns
from cvar_core.serving.garbage import collect_garbage_at_times
from cvar_core.stopping import each_solve_within, watched_by
from cvar_core.ui import show, state
from cvar_core.ui.navigation import pages
from cvar_core.ui.sections import doubts, sharing, sidebar, uploads

# Drawn here, because the browser would fetch a named icon from another host.
_ICON = (
    '<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 16 16">'
    '<path fill="#2380C4" d="M0 9h3v6H0zM4 2h3v13H4zM8 6h3v9H8z"/>'
    '<path fill="#D55E00" d="M12 11h3v4h-3z"/></svg>'
)

st.set_page_config("CVaR Explorer", _ICON, layout="wide")
# On a phone the names of single assets would cover each other. A tap still shows them.
st.html(
    "<style>.stMainBlockContainer{padding:4.2rem 2rem 3rem;max-width:1500px}"
    "@media (max-width:640px){.stMainBlockContainer{padding:4.2rem .8rem 3rem}"
    ".st-key-frontier .textpoint{display:none}}</style>"
)
page = st.navigation(pages(), position="top")
with (
    turns.redrawing(),
    watched_by(state.stop_if_unwanted),
    each_solve_within(turns.LONGEST_JOB_SECONDS),
):
    uploads.go_to_their_page(page.url_path)
    with st.container():
        sharing.follow_link()
    with st.sidebar:
        st.header("CVaR Explorer", anchor=False)
        if page.url_path == "classroom":
            st.caption("The lessons bring their own data and controls. Your analysis is kept.")
        else:
            sidebar.draw(state.study())
            sharing.draw(state.study(), page.url_path)
    show.messages()
    try:
        if page.url_path != "classroom":
            doubts.draw(state.study(), page.url_path)
        page.run()
    except CVaRError as error:
        show.failure(error)
state.end_redraw()
collect_garbage_at_times()
