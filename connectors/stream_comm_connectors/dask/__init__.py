"""Dask's `distributed` as the home of the shards."""
