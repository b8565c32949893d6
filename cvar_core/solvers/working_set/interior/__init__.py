"""The interior-point master."""
