"""Estimate the memory, disk and cores that a study needs, before it is built."""
