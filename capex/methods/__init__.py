"""The algorithms. They see columns, blocks and couplings, and nothing of energy."""
