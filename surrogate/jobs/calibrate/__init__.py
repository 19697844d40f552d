"""Estimating a model's parameters from measurements, and choosing what to measure."""
