"""Vectors, rotations, centre lines, planar kinematics and clearance."""
