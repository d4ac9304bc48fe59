"""What is read from a plan's operation step by step: who is paid what, and which hourly rows bind."""
