"""Continuation along a load path, for every nonlinear solver."""
