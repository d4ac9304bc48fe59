"""Turns published time series into a system's series. Only this package guesses at a publisher's layout."""
