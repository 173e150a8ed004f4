"""Many trees under the same options, on local processes or on a Dask cluster."""
