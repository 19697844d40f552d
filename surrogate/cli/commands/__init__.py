"""The commands, and how each prints its result."""
