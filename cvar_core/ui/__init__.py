"""The router, session state and shared widgets: the only importer of Streamlit."""
