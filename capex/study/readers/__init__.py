"""Users' files as text, cells, numbers and time stamps. Nothing here knows the schema."""
