"""What scripts/speed.py measures capex against."""
