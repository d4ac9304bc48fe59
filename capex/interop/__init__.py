"""Solve models that capex did not build: any linopy model, and PyPSA networks."""
