"""Ten-node tetrahedra from the volumes of a gmsh model."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from meshes.errors import GeometryError
from meshes.materials import Material
from meshes.solid_mesh import SolidMesh

_TETRAHEDRON_10 = 11


def generate(gmsh: Any, size: float, max_cells: int) -> None:
    """Mesh the current model's volumes with cells no larger than `size`, in the model's unit."""
    mesh = gmsh.model.mesh
    gmsh.option.setNumber("Mesh.MeshSizeMax", size)
    try:
        mesh.generate(3)
        if (cells := sum(map(len, mesh.getElements(3)[1]))) > max_cells:
            raise GeometryError(
                f"the mesh has {cells} cells, over max_cells = {max_cells}; "
                "lower solver.refinement or raise solver.max_cells"
            )
        mesh.setOrder(2)
    except GeometryError:
        raise
    except Exception as error:  # gmsh raises nothing more specific
        raise GeometryError(f"gmsh could not mesh the part ({error}); look for slivers and gaps in it") from None


def extract(
    gmsh: Any,
    faces: Mapping[str, Sequence[int]],
    volumes: Mapping[Material, Sequence[int]],
    *,
    unit: float,
    gauge: float,
) -> SolidMesh:
    """The current model's mesh.

    `faces` gives the surfaces that move rigidly with each node of the part, and `volumes` those of each material, by
    their tags. `unit` is the model's unit of length and `gauge` the radius of the stress gauge, both in metres.
    """
    mesh = gmsh.model.mesh
    blocks = [
        np.concatenate([mesh.getElementsByType(_TETRAHEDRON_10, tag)[1] for tag in tags]).reshape(-1, 10)
        for tags in volumes.values()
    ]
    used, cells = np.unique(np.concatenate(blocks), return_inverse=True)
    tags, coordinates, _ = mesh.getNodes()
    order = np.argsort(tags)
    points = unit * coordinates.reshape(-1, 3)[order[np.searchsorted(tags, used, sorter=order)]]
    tied = {
        node: np.flatnonzero(
            np.isin(used, np.concatenate([n for tag in surfaces for n in mesh.getElements(2, tag)[2]]))
        )
        for node, surfaces in faces.items()
    }
    regions = np.repeat(np.arange(len(blocks)), list(map(len, blocks)))
    return SolidMesh(points, cells.reshape(-1, 10), regions, tuple(volumes), tied, points / gauge)
