"""This package makes report.html from a result alone. The page needs no network."""
