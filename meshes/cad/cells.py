"""A user's part cut into cells, before it has ports or materials."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from meshes.cad.sizing import Scale
from meshes.errors import GeometryError

TRIANGLE, TRIANGLE_6, TETRAHEDRON_10, HEXAHEDRON_27 = 2, 9, 11, 12
# The corners between which nodes 4 to 9 of a tetrahedron lie, and nodes 3 to 5 of a triangle.
EDGES = np.array([(0, 1), (1, 2), (2, 0), (3, 0), (3, 2), (3, 1)])
# With a gauge narrower than this fraction of a facet's longest edge, too few samples fix the plane that it fits.
_NARROWEST_GAUGE = 0.7


@dataclass(frozen=True, eq=False)
class Cells:
    """Lengths are in the model's unit.

    points: (n, 3). cells: (m, 10) or (m, 27), in gmsh's order. solids: (m,) the solid that each is in.
    facets: (k, 6) or (k, 9). pieces: (k,) the piece of the boundary that each lies on.
    """

    points: NDArray
    cells: NDArray
    solids: NDArray
    facets: NDArray
    pieces: NDArray

    def gauge_radii(self, scale: Scale) -> NDArray:
        """(n,) the scale at each point of the boundary, widened only where the cells are too coarse to resolve it."""
        corners = self.points[self.facets[:, : 3 if self.facets.shape[1] == 6 else 4]]
        longest = np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2).max(axis=1)
        radii = np.full(len(self.points), scale.largest)
        outside = np.unique(self.facets)
        radii[outside] = [scale.at(point) for point in self.points[outside]]
        np.maximum.at(radii, self.facets, _NARROWEST_GAUGE * longest[:, None])
        return radii


def qualities(gmsh: Any, points: NDArray, cells: NDArray) -> NDArray:
    """(m,) each cell's least Jacobian, at its nodes and Gauss points, over its size cubed. Inverted cells have <= 0."""
    mesh = gmsh.model.mesh
    kind = TETRAHEDRON_10 if cells.shape[1] == 10 else HEXAHEDRON_27
    places = np.concatenate([mesh.getElementProperties(kind)[4], mesh.getIntegrationPoints(kind, "Gauss2")[0]])
    slopes = mesh.getBasisFunctions(kind, places, "GradLagrange")[1].reshape(-1, cells.shape[1], 3)
    nodes = points[cells]
    least = np.min([np.linalg.det(slope.T @ nodes) for slope in slopes], axis=0)
    return least / np.maximum(nodes.var(axis=1).sum(axis=1) ** 1.5, 1e-300)


def straightened(points: NDArray, cells: NDArray, curvedness: NDArray) -> NDArray:
    """The points, with each mid-edge node keeping the fraction `curvedness` (n,) of its offset from the chord."""
    middles = cells[:, 4:]
    result = points.copy()
    result[middles] += (1 - curvedness[middles, None]) * (points[cells[:, EDGES]].mean(axis=2) - points[middles])
    return result


def require_size(count: float, max_cells: int, verb: str = "has") -> None:
    """Refuse a mesh of more than `max_cells`."""
    if count > max_cells:
        raise GeometryError(
            f"the mesh {verb} {count:.0f} cells, over max_cells = {max_cells}; coarsen it or raise solver.max_cells"
        )
