"""The `solve:` and `cluster:` sections. They never change the optimum, and they load no solver."""
