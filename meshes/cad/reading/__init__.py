"""Reading a geometry or mesh file with gmsh, into its surface and its cells."""
