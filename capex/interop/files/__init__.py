"""Read LP and MPS files and PyPSA networks, and write solution files."""
