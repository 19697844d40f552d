"""Which rows of a mesh's tables are the same, and which of its items hang together."""

import numpy as np
from numpy.typing import NDArray

# Facets that meet at more than 40 degrees belong to different faces.
SAME_FACE = 0.766
_COPLANAR = 1 - 1e-6
# A flat patch is a face of its own, and no mere facet of a curve, if it is wider than this fraction of the diagonal.
_WIDEST_FACET = 0.02


def row_labels(rows: NDArray) -> NDArray:
    """(m,) the same number for rows that hold the same nodes, in any order."""
    return np.unique(np.sort(rows, axis=1), axis=0, return_inverse=True)[1]


def equal_pairs(labels: NDArray) -> NDArray:
    """(2, k) the places of pairs of equal labels."""
    order = np.argsort(labels, kind="stable")
    return np.stack([order[:-1], order[1:]])[:, labels[order[:-1]] == labels[order[1:]]]


def components(count: int, pairs: NDArray) -> NDArray:
    """(count,) the number from 0 of each item's connected component, where `pairs` (2, k) are linked."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    return connected_components(coo_array((np.ones(pairs.shape[1]), tuple(pairs)), shape=(count, count)))[1]


def representatives(count: int, pairs: NDArray) -> NDArray:
    """(count,) the first item of each one's connected component."""
    labels = components(count, pairs)
    return np.unique(labels, return_index=True)[1][labels]


def coincident(points: NDArray, tolerance: float) -> NDArray:
    """(n,) the first of the points that lie at each one's place."""
    from scipy.spatial import KDTree

    return representatives(len(points), KDTree(points).query_pairs(tolerance, output_type="ndarray").T)


def solids_and_voids(inside: NDArray) -> list[list[int]]:
    """The boundaries of each body, the outer one first, where `inside[a, b]` says that boundary b lies within a."""
    levels = inside.sum(axis=0)
    outers = np.flatnonzero(levels % 2 == 0).tolist()
    return [[outer, *np.flatnonzero(inside[outer] & (levels == levels[outer] + 1)).tolist()] for outer in outers]


def sides(polygons: NDArray) -> NDArray:
    """(m * k, 2) the ends of each side of the polygons (m, k), in their own direction."""
    return np.stack([polygons, np.roll(polygons, -1, axis=1)], axis=2).reshape(-1, 2)


def vector_areas(corners: NDArray) -> NDArray:
    """(m, 3) for the triangles (m, 3, 3)."""
    return np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]) / 2


def segmented(points: NDArray, triangles: NDArray, marks: NDArray) -> tuple[NDArray, NDArray]:
    """Numbers (m,) from 0 for the flat patches of triangles that are wound alike, and for their CAD model's faces.

    A face is a wide flat patch, or a smooth patch of the other triangles. It has one of the `marks` (m,).
    """
    normals = vector_areas(points[triangles])
    areas = np.maximum(np.linalg.norm(normals, axis=1), 1e-300)
    normals /= areas[:, None]
    edges = sides(triangles)
    shared = equal_pairs(row_labels(np.column_stack([edges, -1 - marks.repeat(3)])))
    pairs = shared // 3
    cosines = (normals[pairs[0]] * normals[pairs[1]]).sum(axis=1)
    flat = components(len(triangles), pairs[:, cosines > _COPLANAR])
    bent = (cosines > SAME_FACE) & (flat[pairs[0]] != flat[pairs[1]])
    lengths = np.linalg.norm(np.diff(points[edges[shared[0, bent]]], axis=1)[:, 0], axis=1)
    creases = np.bincount(flat[pairs[:, bent]].ravel(), np.tile(lengths, 2), flat.max() + 1)
    diagonal = np.linalg.norm(np.ptp(points[triangles.ravel()], axis=0))
    wide = 2 * np.bincount(flat, areas) > _WIDEST_FACET * diagonal * creases
    smooth = (cosines > _COPLANAR) | (bent & ~wide[flat[pairs]].any(axis=0))
    return flat, components(len(triangles), pairs[:, smooth])
