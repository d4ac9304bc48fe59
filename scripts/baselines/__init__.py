"""What scripts/speed.py races capex against: HiGHS, and other commits of capex."""
