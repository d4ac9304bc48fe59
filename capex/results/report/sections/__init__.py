"""Each module here makes one or more sections of a report."""
