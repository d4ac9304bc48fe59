"""The master problem: cuts, and the solvers that work on them."""
