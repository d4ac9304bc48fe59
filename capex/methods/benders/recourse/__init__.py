"""Solving the subproblems at a point, the incumbent and the slack penalties, which all methods share."""
