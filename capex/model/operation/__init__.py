"""The operation of the system over a window of time steps, with one file for each family of rows."""
