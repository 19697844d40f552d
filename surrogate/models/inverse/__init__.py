"""The inverse of a model: which inputs give these outputs."""
