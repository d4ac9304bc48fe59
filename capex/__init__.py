"""Capacity expansion planning by decomposition, with a proven gap."""
