"""`capex variants` and `capex compare` solve related studies and set their plans side by side."""
