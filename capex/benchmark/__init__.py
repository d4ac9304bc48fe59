"""Run a grid of configs, each in a process of its own, and compare the runs."""
