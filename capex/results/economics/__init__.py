"""What each plant and line earns at the prices, and why an option is not built."""
