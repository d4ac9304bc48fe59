"""The tables of a result, worked out from a plan and its operation."""
