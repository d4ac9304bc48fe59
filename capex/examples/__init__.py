"""Bundled examples, with weather generated from a seed."""

from capex.examples.writing import write_example

__all__ = ["write_example"]
