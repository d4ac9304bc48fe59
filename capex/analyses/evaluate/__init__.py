"""`capex evaluate` operates a given plan in any weather, and under forced outages."""
