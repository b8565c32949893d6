"""Problems that are not convex: the least VaR, and a count of assets."""
