"""Prefect and Dask around the steps of a run."""
