"""Getting runs done: the run store, the worker processes and their supervision, and the cluster."""
