"""Kriging: a Gaussian process on what a trend leaves. docs/kriging.md describes the method."""
