"""Pseudo-rigid-body models (Howell, 2001): a planar part as rigid links and torsion springs."""

from surrogate.solvers.prbm.engine import PrbmEngine

__all__ = ["PrbmEngine"]
