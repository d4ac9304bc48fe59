"""What a PyPSA network needs beyond its linopy model."""
