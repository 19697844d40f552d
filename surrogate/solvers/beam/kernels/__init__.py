"""The beam solver's compiled kernels: rod elements, constraints and the sparse factorisation."""
