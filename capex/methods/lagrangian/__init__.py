"""Methods that dualise the coupling constraints, and recover a plan as a convex combination of their solutions."""
