"""Parts from the user's own CAD and mesh files. gmsh reads them in a process of its own."""
