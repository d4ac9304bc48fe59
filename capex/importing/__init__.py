"""Published time series, turned into a system's series."""
