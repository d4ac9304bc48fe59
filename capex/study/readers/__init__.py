"""Reads users' files as text, cells, numbers and time stamps, and refuses what is ambiguous."""
