"""A part in 3D, at rest and deformed, for the report and the explorer."""
