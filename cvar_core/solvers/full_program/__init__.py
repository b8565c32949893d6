"""The whole linear program, in cvxpy."""
