"""Solve a study with limits on its hours of lost load."""
