"""`evaluate` in partitions: on Dask workers or in shards, and resumable."""
