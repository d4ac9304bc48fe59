"""Turn a model into a first stage and blocks, and take the solution of those back to the model."""
