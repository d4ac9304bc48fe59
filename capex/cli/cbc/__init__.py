"""Let a workflow in another environment call capex as it would call the program CBC."""
