"""The boundary of a user's solids as flat triangles: what selectors choose from, and what cell sizes are read off."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

_PAIRS_AT_ONCE = 2_000_000
# Away from the centroid, so that a ray does not run along the edges of a regular mesh.
_OFF_CENTRE = np.array([0.3183, 0.3679, 0.3138])


@dataclass(frozen=True, eq=False)
class Skin:
    """Lengths are in the model's unit. A face between two solids appears once for each.

    points: (n, 3). triangles: (m, 3), places in `points`.
    faces, solids: (m,) the numbers that the user sees.
    pieces: (m,) the least that a selector can take: a whole face of a CAD model, or one facet of a mesh.
    outer: (m,) whether it is on the outside of the part.
    bodies: for each solid, the number of the connected body that it belongs to.
    face_groups, solid_groups: the pieces or solids in each physical group.
    exact: the area and centroid of those faces for which the CAD kernel gives them.
    """

    points: NDArray
    triangles: NDArray
    faces: NDArray
    solids: NDArray
    pieces: NDArray
    outer: NDArray
    bodies: Mapping[int, int]
    face_groups: Mapping[str, NDArray]
    solid_groups: Mapping[str, NDArray]
    exact: Mapping[int, tuple[float, NDArray]] = field(default_factory=dict)

    @cached_property
    def corners(self) -> NDArray:
        return self.points[self.triangles]

    @cached_property
    def spots(self) -> NDArray:
        """(m, 3) a point near the middle of each triangle."""
        return _OFF_CENTRE @ self.corners

    @cached_property
    def radii(self) -> NDArray:
        """How far each triangle reaches from its spot."""
        return np.linalg.norm(self.corners - self.spots[:, None], axis=2).max(axis=1)

    @cached_property
    def _vector_areas(self) -> NDArray:
        return np.cross(self.corners[:, 1] - self.corners[:, 0], self.corners[:, 2] - self.corners[:, 0]) / 2

    @cached_property
    def areas(self) -> NDArray:
        return np.maximum(np.linalg.norm(self._vector_areas, axis=1), 1e-150)

    @cached_property
    def normals(self) -> NDArray:
        """Within a face they all point outwards, or all inwards."""
        return self._vector_areas / self.areas[:, None]

    @cached_property
    def diagonal(self) -> float:
        return float(np.linalg.norm(np.ptp(self.corners.reshape(-1, 3), axis=0)))

    def measure(self, chosen: NDArray) -> tuple[float, NDArray]:
        """The area and centroid of the triangles in a mask."""
        if self.exact:
            areas, centres = map(np.array, zip(*(self.exact[n] for n in np.unique(self.faces[chosen])), strict=True))
        else:
            areas, centres = self.areas[chosen], self.corners[chosen].mean(axis=1)
        return float(areas.sum()), areas @ centres / areas.sum()

    def distances(self, point: NDArray) -> NDArray:
        """(m,) from a point to each triangle."""
        edges, offsets = np.roll(self.corners, -1, axis=1) - self.corners, point - self.corners
        fractions = np.clip((offsets * edges).sum(axis=2) / np.maximum((edges**2).sum(axis=2), 1e-300), 0, 1)
        to_edges = np.linalg.norm(offsets - fractions[..., None] * edges, axis=2).min(axis=1)
        over = (np.einsum("mki,mi->mk", np.cross(edges, offsets), self.normals) > 0).all(axis=1)
        return np.where(over, np.abs((offsets[:, 0] * self.normals).sum(axis=1)), to_edges)

    def crossings(self, origins: NDArray, directions: NDArray) -> tuple[NDArray, NDArray, NDArray]:
        """Where lines with unit directions cross the skin: each time the line, the triangle and the signed distance."""
        middle = self.spots.mean(axis=0)
        spots = self.spots - middle
        found = []
        slack = (spots**2).sum(axis=1) - self.radii**2
        for few in np.array_split(np.arange(len(origins)), len(origins) * len(spots) // _PAIRS_AT_ONCE + 1):
            along = directions[few]
            start = origins[few] - middle
            foot = start - along * (start * along).sum(axis=1, keepdims=True)
            miss = slack - 2 * foot @ spots.T - (along @ spots.T) ** 2 + (foot**2).sum(axis=1, keepdims=True)
            near, triangles = np.nonzero(miss <= 0)
            lines = few[near]
            rays = self.corners[triangles] - origins[lines, None]
            sides = np.einsum("nki,ni->nk", np.cross(rays, np.roll(rays, -1, axis=1)), directions[lines])
            slopes = (self.normals[triangles] * directions[lines]).sum(axis=1)
            hit = ((sides > 0).all(axis=1) | (sides < 0).all(axis=1)) & (np.abs(slopes) > 1e-9)
            heights = (rays[:, 0] * self.normals[triangles]).sum(axis=1)
            found.append((lines[hit], triangles[hit], heights[hit] / slopes[hit]))
        lines, triangles, distances = map(np.concatenate, zip(*found, strict=True))
        return lines, triangles, distances

    def enclosing(self, points: NDArray) -> NDArray:
        """(k, 2) pairs of a point's place and a solid that it lies strictly inside."""
        direction = _OFF_CENTRE * (1, -2, 3) / np.linalg.norm(_OFF_CENTRE * (1, -2, 3))
        lines, triangles, distances = self.crossings(points, np.tile(direction, (len(points), 1)))
        pairs, which = np.unique(np.column_stack([lines, self.solids[triangles]]), axis=0, return_inverse=True)
        ahead, behind = (np.bincount(which, sign * distances > 1e-6 * self.diagonal) % 2 == 1 for sign in (1, -1))
        return pairs[ahead & behind]
