"""Config, tables and series, read and checked into one `Study`."""
