"""`capex explore` finds the range of each capacity among the plans near the optimum."""
