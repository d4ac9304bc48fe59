"""Choose the settings that `solve:` leaves open."""
