"""The best design within a study's ranges."""
