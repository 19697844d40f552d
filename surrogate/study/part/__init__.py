"""A study's `[part]` table: a catalogue part, a frame, a geometry file or a Python function."""
