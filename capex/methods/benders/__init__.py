"""Regularized multi-cut Benders decomposition."""
