"""The executor whose blocks live on dask workers, and the clusters that it starts or joins."""
