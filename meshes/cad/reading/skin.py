"""The boundary of a user's solids as flat triangles: what selectors choose from, and what cell sizes are read off."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from meshes.meshing.connectivity import vector_areas

# How far a curved face may be from the triangles that OpenCASCADE draws it with, as a fraction of the diagonal.
SAGITTA = 1e-3
_PAIRS_AT_ONCE = 2_000_000
# Away from the centroid, so that a ray does not run along the edges of a regular mesh.
_OFF_CENTRE = np.array([0.3183, 0.3679, 0.3138])
_RAYS_FOR_A_FACE = 3


class FaceType(NamedTuple):
    """Its `name`, such as "plane", and any `radius`. The faces of one hole have the first one's number as `hole`."""

    name: str
    radius: float | None = None
    axis: NDArray | None = None
    hole: int | None = None


class Contact(NamedTuple):
    """How two solids meet, or two faces of one, at a `place`.

    They are "joined" over a face, or "overlap", or share only an "edge" or a point. Or they face each other across a
    gap of some `width`: a "gap" beyond the join tolerance, or one within it that is still "unjoined".
    """

    kind: Literal["joined", "overlap", "edge", "gap", "unjoined"]
    first: int
    second: int
    place: NDArray
    width: float = 0.0


@dataclass(frozen=True, eq=False)
class Skin:
    """Lengths are in the model's unit. A face between two solids appears once for each.

    points: (n, 3). triangles: (m, 3), places in `points`.
    faces, solids: (m,) the numbers that the user sees.
    pieces: (m,) the least that a selector can take: a surface of a CAD model, or one facet of a mesh.
    outer: (m,) whether it is on the outside of the part.
    bodies: for each solid, the number of the connected body that it belongs to.
    face_groups, solid_groups: the pieces or solids in each physical group.
    from_cad: whether the pieces are a model's surfaces. Those of a mesh are facets, which are wound outwards.
    exact: the area and centroid of those pieces for which the CAD kernel gives them.
    boxes: the bounding box (2, 3) of those pieces for which the CAD kernel gives a close one.
    types: that of each face.
    names: each solid's name in the file, after those of its assemblies and a "/". Those left out have one too.
    contacts: how the solids meet. They are joined across gaps up to `tolerance`.
    cautions: about what the file holds, but the skin does not.
    fault: why the solids can be listed but not meshed, where no contact shows it.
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
    from_cad: bool = False
    exact: Mapping[int, tuple[float, NDArray]] = field(default_factory=dict)
    boxes: Mapping[int, NDArray] = field(default_factory=dict)
    types: Mapping[int, FaceType] = field(default_factory=dict)
    names: Mapping[int, str] = field(default_factory=dict)
    contacts: tuple[Contact, ...] = ()
    tolerance: float = 0.0
    cautions: tuple[str, ...] = ()
    fault: str = ""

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
        return vector_areas(self.corners)

    @cached_property
    def areas(self) -> NDArray:
        return np.maximum(np.linalg.norm(self._vector_areas, axis=1), 1e-150)

    @cached_property
    def normals(self) -> NDArray:
        """Within a piece they all point outwards, or all inwards."""
        return self._vector_areas / self.areas[:, None]

    @cached_property
    def outward(self) -> NDArray:
        """(m, 3) the normals that point out of each triangle's solid."""
        normals = self.normals.copy()
        for solid in self.bodies if self.from_cad else ():
            own = np.flatnonzero(self.solids == solid)
            sheets = np.unique(self.pieces[own], return_inverse=True)[1]
            by_size = np.lexsort((-self.areas[own], sheets))
            rays = by_size[np.arange(len(own)) - np.searchsorted(sheets[by_size], sheets[by_size]) < _RAYS_FOR_A_FACE]
            alone = replace(self, triangles=self.triangles[own])
            lines, triangles, distances = alone.crossings(alone.spots[rays], alone.normals[rays])
            # A ray that starts outwards leaves the solid as often as it enters it.
            ahead = np.bincount(lines, (distances > 0) & (triangles != rays[lines]), len(rays))
            normals[own[np.bincount(sheets[rays], ahead % 2 - 0.5)[sheets] > 0]] *= -1
        return normals

    @cached_property
    def diagonal(self) -> float:
        return float(np.linalg.norm(np.ptp(self.corners.reshape(-1, 3), axis=0)))

    def title(self, solid: int) -> str:
        """A solid's number, with any name."""
        name = self.names.get(solid, "").rpartition("/")[2]
        return f'{solid} "{name}"' if name else str(solid)

    def measure(self, chosen: NDArray) -> tuple[float, NDArray]:
        """The area and centroid of the triangles in a mask."""
        if self.exact:
            areas, centres = map(np.array, zip(*(self.exact[n] for n in np.unique(self.pieces[chosen])), strict=True))
        else:
            areas, centres = self.areas[chosen], self.corners[chosen].mean(axis=1)
        return float(areas.sum()), areas @ centres / areas.sum()

    def bounds(self, chosen: NDArray) -> NDArray:
        """(2, 3) the corners of the box around the triangles in a mask, and around the arcs that they cut short."""
        known = [self.boxes[piece] for piece in np.unique(self.pieces[chosen]).tolist() if piece in self.boxes]
        corners = np.concatenate([self.corners[chosen].reshape(-1, 3), *known])
        box = np.array([corners.min(axis=0), corners.max(axis=0)])
        return np.where(np.abs(box) < 1e-9 * self.diagonal, 0.0, box)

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
