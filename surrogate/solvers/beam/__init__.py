"""Geometrically exact rods (Reissner, 1973; Simo, 1985) with rigid bodies, joints, stops, stability and vibration."""

from surrogate.solvers.beam.engine import BeamEngine

__all__ = ["BeamEngine"]
