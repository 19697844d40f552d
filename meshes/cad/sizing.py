"""The length over which stress may change at each place in a part, from its shape alone.

It sets the default size of the cells, and the radius of the stress gauge.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from meshes.cad.skin import Skin

CELLS_IN_A_CIRCLE = 10
_CELLS_IN_THE_DIAGONAL = 10
_SMALLEST_IN_THE_DIAGONAL = 200
# Ten-node tetrahedra five times as wide as a wall is thick bend within about 0.5 %.
_WALL = 5.0
_CELLS_ACROSS_A_WALL = 3
# A notch of radius R and thickness t bends over a length of about sqrt(R t), and curved cells are too stiff unless it
# holds several. A wall that is thick beside its radius hardly bends, and needs fewer.
_NOTCH = 0.2
_GROWTH = 1.0
_MOST_RAYS = 6000


@dataclass(frozen=True, eq=False)
class Scale:
    """It is `lengths[i]` within `radii[i]` of `spots[:, i]`, and grows with the distance from there to `largest`."""

    spots: NDArray
    radii: NDArray
    lengths: NDArray
    largest: float

    def at(self, point: NDArray) -> float:
        offsets = self.spots - point[:, None]
        beyond = np.maximum(np.sqrt((offsets * offsets).sum(axis=0)) - self.radii, 0)
        return float((self.lengths + _GROWTH * beyond).min(initial=self.largest))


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


def local_scale(skin: Skin) -> tuple[Scale, float]:
    """The scale, and about how many triangles of that size cover the skin."""
    sheets = np.unique(np.column_stack([skin.faces, skin.solids]), axis=0, return_inverse=True)[1]
    interval = math.ceil(len(sheets) / _MOST_RAYS)
    chosen = np.union1d(np.arange(0, len(sheets), interval), np.unique(sheets, return_index=True)[1])
    thickness, radius = _thicknesses(skin, chosen), 1 / _curvatures(skin, sheets)[chosen]
    largest = skin.diagonal / _CELLS_IN_THE_DIAGONAL
    wall = np.clip(_widths(skin, sheets)[chosen] / _CELLS_ACROSS_A_WALL, thickness, _WALL * thickness)
    notch = _NOTCH * np.sqrt(radius * thickness) * np.maximum(1, 1.5 * thickness / radius)
    # The floor keeps the point of a drilled hole from asking for ever smaller cells.
    floor = np.minimum(skin.diagonal / _SMALLEST_IN_THE_DIAGONAL, thickness / _CELLS_ACROSS_A_WALL)
    curved = np.minimum(notch, np.maximum(2 * np.pi * radius / CELLS_IN_A_CIRCLE, floor))
    lengths = np.clip(np.minimum(wall, curved), 1e-4 * largest, largest)
    radii = skin.radii[chosen] * math.sqrt(interval)
    small = lengths < largest
    triangles = interval * float((skin.areas[chosen] / lengths**2).sum()) * 4 / math.sqrt(3)
    return Scale(skin.spots[chosen][small].T.copy(), radii[small], lengths[small], largest), triangles
