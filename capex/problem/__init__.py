"""Linear problems in linked pieces, and the solvers for them. Nothing here knows of energy."""
