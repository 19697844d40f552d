"""Finite elements on a mesh: shape functions, internal forces and the tangent stiffness."""
