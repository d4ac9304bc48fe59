"""Benders with adaptive oracles, for many cases that share one operating model."""
