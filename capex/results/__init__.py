"""Results: tables, files, checkpoints and the report."""
