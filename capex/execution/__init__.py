"""Where blocks live and run: in this process, or on dask workers."""
