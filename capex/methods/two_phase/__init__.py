"""Bounds from clustered time steps, then Benders with the clustered operation in its master."""
