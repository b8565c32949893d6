"""Start the dashboard: `streamlit run app.py`."""

import streamlit as st

from cvar_core.locations import ROUTER

# The router is a script apart. Beside a pages/ folder, a deep link would bypass it.
app = st.App(ROUTER)
