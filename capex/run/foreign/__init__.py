"""Solve models that capex did not build: linopy models and PyPSA networks."""
