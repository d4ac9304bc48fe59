"""Things in a valid study that are more likely mistakes than meant."""
