"""Value at risk, expected shortfall, layers and return levels of a distribution."""
