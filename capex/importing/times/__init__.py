"""Work out the time of each row in a published file, and bring the rows to the system's hours."""
