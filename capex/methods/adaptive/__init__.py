"""Benders with adaptive oracles, for many tree nodes that share one operating model."""
