"""Read a model that capex did not build, split it into blocks, and write its solution back."""
