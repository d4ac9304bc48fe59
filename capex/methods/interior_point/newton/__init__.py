"""The Newton system, which is eliminated by block, then by worker, and last in the first stage."""
