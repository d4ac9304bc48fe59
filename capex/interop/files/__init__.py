"""Read LP and MPS files, and write their solutions."""
