"""What several solvers share: loads, boundary conditions, restraint and planar reduction."""
