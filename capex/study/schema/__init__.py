"""The keys and columns that a study may have, and their validation."""
