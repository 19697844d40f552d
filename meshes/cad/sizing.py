"""Cell sizes from a part's shape: its wall thicknesses and curvatures, and how much each feature is strained."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike, NDArray

from meshes.cad.reading.skin import Skin

CELLS_IN_A_CIRCLE = 10
_CELLS_IN_THE_DIAGONAL = 10
_SMALLEST_IN_THE_DIAGONAL = 200
# Ten-node tetrahedra five times as wide as a wall is thick bend within about 0.5 %.
_WALL = 5.0
_CELLS_ACROSS_A_WALL = 3
# A notch of radius R and thickness t bends over a length of about sqrt(R t), and curved cells are too stiff unless it
# holds several. A wall that is thick beside its radius hardly bends, and needs fewer.
_NOTCH = 0.2
# For elements of order 3, by how much a feature is strained (little, somewhat, highly): the arc that a cell may span,
# and the factors on the sizes above. The cells' shape is of second order, and a peak stress needs its curvature right.
_ARCS = np.radians([90, 60, 40])
_ARCS_FOR_STRESS = np.radians([90, 60, 25])
_WALL_FACTORS = np.array([np.inf, 2.5, 1.6])
_NOTCH_FACTORS = np.array([12, 9, 2.8])
# Along a swept wall cells cost little, and at these multiples of sqrt(thickness x width) even order 2 hardly locks.
# Its difference from order 3 is then a useful estimate of the error.
_SWEPT_WALL_FACTORS = np.array([np.inf, 1.3, 0.8])
_LEAST_SLENDERNESS = 8
_COARSE_CELLS_IN_THE_DIAGONAL = 4
# How fast the size grows with the distance from a feature.
_COARSE_GROWTH = 2.0
_GROWTH = 1.0
_MOST_RAYS = 6000
_MOST_LOCAL_SPOTS = 20_000
_PAIRS_AT_ONCE = 1_000_000


@dataclass(frozen=True, eq=False)
class Scale:
    """It is `lengths[i]` within `radii[i]` of `spots[:, i]`, and grows with the distance from there to `largest`."""

    spots: NDArray
    radii: NDArray
    lengths: NDArray
    largest: float
    growth: float = _GROWTH

    @classmethod
    def uniform(cls, length: float) -> "Scale":
        return cls(np.empty((3, 0)), np.empty(0), np.empty(0), length)

    def at(self, point: NDArray) -> float:
        offsets = self.spots - point[:, None]
        beyond = np.maximum(np.sqrt((offsets * offsets).sum(axis=0)) - self.radii, 0)
        return float((self.lengths + self.growth * beyond).min(initial=self.largest))

    def at_each(self, points: NDArray) -> NDArray:
        """(n,) from (n, 3)."""
        from scipy.spatial.distance import cdist

        found = []
        for few in np.array_split(points, len(points) * len(self.radii) // _PAIRS_AT_ONCE + 1):
            beyond = np.maximum(cdist(few, self.spots.T) - self.radii, 0)
            found.append((self.lengths + self.growth * beyond).min(axis=1, initial=self.largest))
        return np.concatenate(found)

    def flattened(self, axis: NDArray, origin: NDArray) -> "Scale":
        """Seen along the unit vector `axis`, in the plane through `origin`."""
        return replace(self, spots=self.spots - np.outer(axis, axis @ self.spots - axis @ origin))

    def within(self, other: "Scale") -> "Scale":
        """The smaller of the two, everywhere."""
        spots, radii, lengths = (np.hstack([vars(self)[n], vars(other)[n]]) for n in ("spots", "radii", "lengths"))
        return Scale(spots, radii, lengths, min(self.largest, other.largest), min(self.growth, other.growth))

    def with_faces(self, skin: Skin, pieces: Sequence[int], size: float) -> "Scale":
        """No larger than `size` on these pieces of the skin."""
        corners = skin.corners[np.isin(skin.pieces, pieces)]
        while True:
            sides = np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2)
            long = sides.max(axis=1) > 2 * size
            if not long.any() or len(corners) > _MOST_LOCAL_SPOTS:
                break
            # Bisect the longest side, which rolling puts between the last corner and the first.
            rolled = corners[np.flatnonzero(long)[:, None], (sides[long].argmax(axis=1)[:, None] + np.arange(3)) % 3]
            halves = np.array([rolled, rolled])
            halves[0, :, 0] = halves[1, :, 2] = (rolled[:, 0] + rolled[:, 2]) / 2
            corners = np.concatenate([corners[~long], *halves])
        spots = corners.mean(axis=1)
        radii = np.linalg.norm(corners - spots[:, None], axis=2).max(axis=1)
        lengths = np.append(self.lengths, np.full(len(radii), size))
        return replace(
            self, spots=np.hstack([self.spots, spots.T]), radii=np.append(self.radii, radii), lengths=lengths
        )


def _thicknesses(skin: Skin, chosen: NDArray) -> NDArray:
    """How far the material goes on behind each of the chosen triangles."""
    lines, triangles, distances = skin.crossings(skin.spots[chosen], skin.normals[chosen])
    same_solid = (skin.solids[triangles] == skin.solids[chosen][lines]) & (triangles != chosen[lines])
    lines, distances = lines[same_solid], distances[same_solid]
    # The material lies on the side where the line leaves the solid once more than it enters.
    inwards = np.where(np.bincount(lines, distances > 0, len(chosen)) % 2, 1, -1)
    depths = distances * inwards[lines]
    found = np.full(len(chosen), skin.diagonal)
    np.minimum.at(found, lines[depths > 0], depths[depths > 0])
    return found


def _curvatures(skin: Skin, sheets: NDArray) -> NDArray:
    """For each triangle, the fastest rotation of the face's normal along one of its edges."""
    vertices = np.unique(sheets[:, None] * len(skin.points) + skin.triangles, return_inverse=True)[1].reshape(-1, 3)
    normals = np.zeros((vertices.max() + 1, 3))
    np.add.at(normals, vertices, (skin.normals * skin.areas[:, None])[:, None])
    normals = (normals / np.maximum(np.linalg.norm(normals, axis=1, keepdims=True), 1e-300))[vertices]
    rotations, steps = (np.linalg.norm(ends - np.roll(ends, 1, axis=1), axis=2) for ends in (normals, skin.corners))
    return np.maximum((rotations / np.maximum(steps, 1e-300)).max(axis=1), 1e-9 / skin.diagonal)


def _widths(skin: Skin, sheets: NDArray) -> NDArray:
    """For each triangle, twice its face's area over its perimeter: the width of a long strip."""
    ends = np.sort(np.stack([skin.triangles, np.roll(skin.triangles, 1, axis=1)], axis=2), axis=2).reshape(-1, 2)
    edges, counts = np.unique(np.column_stack([np.repeat(sheets, 3), ends]), axis=0, return_counts=True)
    sheet, first, second = edges[counts == 1].T
    perimeters = np.bincount(sheet, np.linalg.norm(skin.points[first] - skin.points[second], axis=1), sheets.max() + 1)
    return (2 * np.bincount(sheets, skin.areas) / np.maximum(perimeters, 1e-9 * skin.diagonal))[sheets]


@dataclass(frozen=True, eq=False)
class Features:
    """What the part is like around some spots (k, 3) on its skin, each of which stands for those within its `reach`.

    `thickness` is the wall's, `radius` that of the face's curvature, `width` the face's, and `faces` the
    number of its piece.
    """

    spots: NDArray
    reach: NDArray
    thickness: NDArray
    radius: NDArray
    width: NDArray
    faces: NDArray
    diagonal: float

    @classmethod
    def of(cls, skin: Skin) -> "Features":
        sheets = np.unique(skin.faces * (skin.solids.max() + 1) + skin.solids, return_inverse=True)[1]
        interval = math.ceil(len(sheets) / _MOST_RAYS)
        chosen = np.union1d(np.arange(0, len(sheets), interval), np.unique(sheets, return_index=True)[1])
        return cls(
            spots=skin.spots[chosen],
            reach=skin.radii[chosen] * math.sqrt(interval),
            thickness=_thicknesses(skin, chosen),
            radius=1 / _curvatures(skin, sheets)[chosen],
            width=_widths(skin, sheets)[chosen],
            faces=skin.pieces[chosen],
            diagonal=skin.diagonal,
        )

    def without(self, faces: Collection[int]) -> "Features":
        kept = ~np.isin(self.faces, list(faces))
        return replace(self, **{name: value[kept] for name, value in vars(self).items() if name != "diagonal"})

    def local_sizes(self) -> NDArray:
        """(k,): the length over which stress may change. It sizes a fixed mesh, and the stress gauge."""
        return self._sizes(2 * np.pi / CELLS_IN_A_CIRCLE, 1.0, 1.0, self.diagonal / _CELLS_IN_THE_DIAGONAL)

    def local_scale(self) -> Scale:
        return self.scale(self.local_sizes(), self.diagonal / _CELLS_IN_THE_DIAGONAL)

    def strained_scale(self, levels: NDArray, *, stress: bool, swept: Collection[int]) -> Scale:
        """The cell size for elements of high order, where each spot's strain has a level of 0, 1 or 2.

        `swept` are the faces that a sweep makes, and `stress` says whether the peak stress is wanted.
        """
        largest = self.diagonal / _COARSE_CELLS_IN_THE_DIAGONAL
        arcs = (_ARCS_FOR_STRESS if stress else _ARCS)[levels]
        lengths = self._sizes(arcs, _WALL_FACTORS[levels], _NOTCH_FACTORS[levels], largest)
        spans = np.sqrt(self.thickness * np.maximum(self.width, _LEAST_SLENDERNESS * self.thickness))
        lengths = np.where(
            np.isin(self.faces, list(swept)), np.minimum(lengths, _SWEPT_WALL_FACTORS[levels] * spans), lengths
        )
        return replace(self.scale(lengths, largest), growth=_COARSE_GROWTH)

    def scale(self, lengths: NDArray, largest: float) -> Scale:
        """With these lengths (k,) at the spots."""
        small = lengths < largest
        return Scale(self.spots[small].T.copy(), self.reach[small], lengths[small], largest)

    def _sizes(self, arc: ArrayLike, wall_factor: ArrayLike, notch_factor: ArrayLike, largest: float) -> NDArray:
        thickness, radius = self.thickness, self.radius
        wall = np.clip(self.width / _CELLS_ACROSS_A_WALL, thickness, _WALL * thickness) * wall_factor
        notch = _NOTCH * np.sqrt(radius * thickness) * np.maximum(1, 1.5 * thickness / radius) * notch_factor
        # The floor keeps the point of a drilled hole from asking for ever smaller cells.
        floor = np.minimum(self.diagonal / _SMALLEST_IN_THE_DIAGONAL, thickness / _CELLS_ACROSS_A_WALL)
        curved = np.minimum(notch, np.maximum(radius * arc, floor * np.where(np.equal(notch_factor, 1), 1, 0.1)))
        return np.clip(np.minimum(wall, curved), 1e-4 * largest, largest)
