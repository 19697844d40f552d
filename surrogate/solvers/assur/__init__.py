"""Planar linkages, rigid or flexure-hinged, solved by Assur groups after Durango (2010)."""

from surrogate.solvers.assur.engine import AssurEngine

__all__ = ["AssurEngine"]
