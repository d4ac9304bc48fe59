"""Works out the time of each row in a published file, and brings the rows to the system's steps."""
