"""Any task over many pieces of work: on threads, an executor or dask, with progress and checkpoints."""
