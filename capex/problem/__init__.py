"""Linear problems in linked subproblems, and the solvers for them. Nothing here knows of energy."""
