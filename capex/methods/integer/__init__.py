"""Plan candidate lines: a bound from the LP relaxation, and plans from sequential linear programming."""
