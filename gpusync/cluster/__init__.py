"""Runs on a Dask cluster. The client is the only writer, so the workers need no shared file system."""
