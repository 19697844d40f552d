"""The boundary of a mesh of second-order cells, and the edges on it at which elastic stress is singular."""

import math

import numpy as np
from numpy.typing import NDArray

# By the nodes of a cell, its facets in gmsh's numbering. Each is anticlockwise from outside: its corners, then the
# middles of its edges, then its centre.
FACETS = {
    10: np.array([(0, 2, 1, 6, 5, 4), (0, 1, 3, 4, 9, 7), (0, 3, 2, 7, 8, 6), (3, 1, 2, 9, 5, 8)]),
    27: np.array(
        [
            (0, 3, 2, 1, 9, 13, 11, 8, 20),
            (0, 1, 5, 4, 8, 12, 16, 10, 21),
            (0, 4, 7, 3, 10, 17, 15, 9, 22),
            (1, 2, 6, 5, 11, 14, 18, 12, 23),
            (2, 3, 7, 6, 13, 15, 19, 14, 24),
            (4, 5, 6, 7, 16, 18, 19, 17, 25),
        ]
    ),
}
# A facet's nodes, in gmsh's order, as flat triangles. Those of a quadrilateral fan out from its middle, so that both
# sides of a thin twisted cell fold alike.
TRIANGLES = {
    6: [(0, 3, 5), (1, 4, 3), (2, 5, 4), (3, 4, 5)],
    9: [(0, 4, 8), (4, 1, 8), (1, 5, 8), (5, 2, 8), (2, 6, 8), (6, 3, 8), (3, 7, 8), (7, 0, 8)],
}
# The weights of a facet's nodes in its slope away from the middle of its first edge.
_INWARDS = {6: np.array([-0.5, -0.5, -1, -2, 2, 2]), 9: np.array([0, 0, 0, 0, -3, 0, -1, 0, 4])}
# A smaller kink is taken for the faceting of a smooth surface.
_SHARP = math.radians(25)


def outer_mask(cells: NDArray) -> NDArray:
    """(cells, facets): whether each facet in `FACETS` belongs to that cell alone."""
    table = FACETS[cells.shape[1]]
    middles = np.sort(cells[:, table[:, -3:]], axis=2).reshape(-1, 3)
    # Two of a facet's last three nodes identify it; a quadrilateral's centre does by itself.
    keys = cells[:, table[:, -1]].ravel() if table.shape[1] == 9 else middles[:, 0] * (cells.max() + 1) + middles[:, 1]
    _, label, counts = np.unique(keys, return_inverse=True, return_counts=True)
    return (counts[label] == 1).reshape(len(cells), -1)


def outer_facets(cells: NDArray) -> tuple[NDArray, NDArray]:
    """The nodes (k, 6) or (k, 9) of the facets on the outside, and the cell (k,) of each."""
    owners, sides = np.nonzero(outer_mask(cells))
    return cells[owners[:, None], FACETS[cells.shape[1]][sides]], owners


def node_count(cells: NDArray, order: int) -> int:
    """How many nodes Lagrange elements of this order have on these cells."""
    corners, edges = (4, 6) if cells.shape[1] == 10 else (8, 12)
    outside = outer_mask(cells)
    counts = [len(np.unique(cells[:, :corners])), len(np.unique(cells[:, corners : corners + edges]))]
    counts += [(outside.size + int(outside.sum())) // 2, len(cells)]
    inside = [math.comb(order - 1, k) if corners == 4 else (order - 1) ** k for k in range(4)]
    return sum(count * nodes for count, nodes in zip(counts, inside, strict=True))


def singular_edges(points: NDArray, cells: NDArray, regions: NDArray, rigid: NDArray) -> tuple[NDArray, NDArray]:
    """The edges (k, 3) at which the stress is infinite (Williams, 1952), and whether each is a sharp inner corner.

    The others are the rims of rigid faces, and the lines where two regions meet on the surface. An edge is its two
    ends and its middle. `rigid` lists the points of the rigid faces.
    """
    facets, owners = outer_facets(cells)
    corners = 3 if facets.shape[1] == 6 else 4
    cycle = (np.arange(corners)[:, None] + np.arange(corners)) % corners
    # Each facet once for each of its edges, renumbered so that this edge comes first.
    order = np.hstack([cycle, corners + cycle, np.full((corners, facets.shape[1] - 2 * corners), 8)])
    rolled = facets[:, order].reshape(-1, facets.shape[1])
    edges = rolled[:, [0, 1, corners]]
    inwards = _INWARDS[facets.shape[1]] @ points[rolled]
    normals = np.cross(points[edges[:, 1]] - points[edges[:, 0]], inwards)
    normals /= np.maximum(np.linalg.norm(normals, axis=1, keepdims=True), 1e-300)
    is_rigid = np.isin(facets, rigid).all(axis=1).repeat(corners)
    region = regions[owners].repeat(corners)

    by_middle = np.argsort(edges[:, 2], kind="stable")
    first, second = np.stack([by_middle[:-1], by_middle[1:]])[:, np.diff(edges[by_middle, 2]) == 0]
    kinked = (normals[first] * normals[second]).sum(axis=1) < math.cos(_SHARP)
    reentrant = kinked & ((normals[first] * inwards[second]).sum(axis=1) > 0)
    singular = reentrant | (is_rigid[first] != is_rigid[second]) | (region[first] != region[second])
    singular &= ~(is_rigid[first] & is_rigid[second])
    return edges[first[singular]], reentrant[singular]
