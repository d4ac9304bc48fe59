"""The analyses are `evaluate`, `explore`, `variants` and `compare`. Each takes one or more runs."""
