"""Solid meshes of members, access to gmsh, and mesh files."""
