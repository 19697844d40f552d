"""A user's part cut into cells, before it has ports or materials."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from meshes.errors import GeometryError
from meshes.meshing.grading import EDGES

TRIANGLE, LINE_3, TRIANGLE_6, TETRAHEDRON_10, HEXAHEDRON_27 = 2, 8, 9, 11, 12


@dataclass(frozen=True, eq=False)
class Cells:
    """Lengths are in the model's unit.

    points: (n, 3). cells: (m, 10) or (m, 27), or (m, 6) for an outline, in gmsh's order.
    solids: (m,) the solid that each is in.
    facets: (k, 6) or (k, 9). pieces: (k,) the piece of the boundary that each lies on.
    """

    points: NDArray
    cells: NDArray
    solids: NDArray
    facets: NDArray
    pieces: NDArray


def jacobians(gmsh: Any, points: NDArray, cells: NDArray, normal: NDArray | None = None) -> NDArray:
    """(places, m): the determinants at each cell's nodes and Gauss points. Triangles are seen along `normal`."""
    mesh = gmsh.model.mesh
    kind = {6: TRIANGLE_6, 10: TETRAHEDRON_10, 27: HEXAHEDRON_27}[cells.shape[1]]
    _, dimension, _, count, nodes, _ = mesh.getElementProperties(kind)
    nodes = np.pad(nodes.reshape(count, dimension), ((0, 0), (0, 3 - dimension))).ravel()
    places = np.concatenate([nodes, mesh.getIntegrationPoints(kind, "Gauss2")[0]])
    slopes = mesh.getBasisFunctions(kind, places, "GradLagrange")[1].reshape(-1, count, 3)
    first, second, third = np.tensordot(slopes, points[cells], axes=(1, 1)).swapaxes(0, 1)
    if normal is None:
        return (np.cross(first, second) * third).sum(axis=2)
    areas = np.cross(first, second) @ normal
    corners = points[cells[:, :3]]
    return areas * np.sign(np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]) @ normal)


def qualities(gmsh: Any, points: NDArray, cells: NDArray, normal: NDArray | None = None) -> NDArray:
    """(m,) each cell's least Jacobian over its size cubed, or squared for a triangle. Inverted cells have <= 0."""
    sizes = points[cells].var(axis=1).sum(axis=1) ** (1.5 if normal is None else 1)
    return jacobians(gmsh, points, cells, normal).min(axis=0) / np.maximum(sizes, 1e-300)


def straightened(points: NDArray, cells: NDArray, curvedness: NDArray) -> NDArray:
    """The points, with each mid-edge node keeping the fraction `curvedness` (n,) of its offset from the chord."""
    middles = cells[:, 3 if cells.shape[1] == 6 else 4 :]
    chords = points[cells[:, EDGES[: middles.shape[1]]]].mean(axis=2)
    result = points.copy()
    result[middles] += (1 - curvedness[middles, None]) * (chords - points[middles])
    return result


class TooManyCellsError(GeometryError):
    """A mesh would be over the limit."""


def require_size(count: float, max_cells: int, verb: str = "has") -> None:
    """Refuse a mesh of more than `max_cells`."""
    if count > max_cells:
        raise TooManyCellsError(
            f"the mesh {verb} {count:.0f} cells, over max_cells = {max_cells}; coarsen it or raise solver.max_cells"
        )
