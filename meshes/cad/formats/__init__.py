"""The formats that gmsh does not read as solids by itself: surface models, DXF outlines, STL and Abaqus meshes."""
