"""Parts that are an outline swept along a straight line, as most cut and printed flexures are.

Their outline is meshed in triangles and swept in a few layers, which takes far fewer cells than free tetrahedra.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from meshes.cad.reading.shapes import Shape
from meshes.meshing.grading import EDGES

_SLACK = 1e-6
# Where a side's normal is looked at, as fractions of its parameters' ranges.
_SAMPLES = np.array([(u, v) for u in (0.1, 0.4, 0.8) for v in (0.1, 0.4, 0.8)])
# The node of a triangle that lies midway between two of its corners.
_BETWEEN = np.array([(0, 3, 5), (3, 1, 4), (5, 4, 2)])


@dataclass(frozen=True, eq=False)
class Extrusion:
    """A part as a swept outline. Numbers are gmsh's.

    Attributes:
        vector: (3,) from the bottom to the top.
        tops: For each face of the bottom, the one above it.
        solids: For each face of the bottom, the solid that it sweeps.
        sides: For each curve of the bottom, the face that it sweeps.
        others: The faces of features, such as cross holes, without which the part would be this extrusion.
    """

    vector: NDArray
    tops: Mapping[int, int]
    solids: Mapping[int, int]
    sides: Mapping[int, int]
    others: frozenset[int]

    @property
    def caps(self) -> frozenset[int]:
        """The faces of the bottom and the top."""
        return frozenset([*self.tops, *self.tops.values()])

    def survives(self, faces: frozenset[int]) -> bool:
        """Whether the part is still this extrusion once these faces are offset."""
        ends = frozenset(self.tops), frozenset(self.tops.values())
        return not faces & self.others and all(end <= faces or not end & faces for end in ends)


def extrusions(shape: Shape) -> Iterator[Extrusion]:
    """Each way in which the open model is an extrusion, but for `others`, the smallest outline first.

    Call this only through `isolated`.
    """
    if not shape.opencascade:
        return
    model = shape.gmsh.model
    areas = {face: model.occ.getMass(2, face) for face in shape.surfaces}
    normals = {face: model.getNormal(face, [0, 0]) for face in shape.surfaces if model.getType(2, face) == "Plane"}
    families = []
    while normals:
        axis = next(iter(normals.values()))
        caps = [face for face, normal in normals.items() if np.linalg.norm(np.cross(normal, axis)) < _SLACK]
        normals = {face: normal for face, normal in normals.items() if face not in caps}
        if len(caps) > 1:
            families.append((float(f"{sum(areas[face] for face in caps):.6g}"), caps, axis))
    for _, caps, axis in sorted(families, key=lambda family: family[0]):
        if found := _along(shape, caps, axis * np.sign(axis[np.abs(axis).argmax()]), areas):
            yield found


def _along(shape: Shape, parallel: list[int], axis: NDArray, areas: Mapping[int, float]) -> Extrusion | None:
    """The extrusion between the outermost of the `parallel` faces, if those match and the sides are straight."""
    model = shape.gmsh.model
    centres = {face: np.array(model.occ.getCenterOfMass(2, face)) for face in parallel}
    heights = {face: centre @ axis for face, centre in centres.items()}
    low, high = min(heights.values()), max(heights.values())
    depth = high - low
    bottoms, uppers = ([f for f in parallel if abs(heights[f] - end) < _SLACK * depth] for end in (low, high))
    tops = {
        bottom: top
        for bottom in bottoms
        for top in uppers
        if np.linalg.norm(centres[top] - centres[bottom] - depth * axis) < _SLACK * (depth + areas[top] ** 0.5)
        and _same(areas[top], areas[bottom])
    }
    if not 0 < len(bottoms) == len(uppers) == len(set(tops.values())):
        return None
    sides = {
        curve: side
        for bottom in bottoms
        for curve in model.getAdjacencies(2, bottom)[1].tolist()
        for side in set(model.getAdjacencies(1, curve)[0].tolist()).difference(bottoms)
    }
    others = frozenset(areas).difference(bottoms, uppers, sides.values())
    if others and len(shape.faces) > 1:
        return None
    for side in set(sides.values()):
        whole = _same(areas[side], depth * sum(model.occ.getMass(1, curve) for curve in sides if sides[curve] == side))
        neighbours = {face for curve in model.getAdjacencies(2, side)[1] for face in model.getAdjacencies(1, curve)[0]}
        (u0, v0), (u1, v1) = model.getParametrizationBounds(2, side)
        samples = (u0, v0) + _SAMPLES * (u1 - u0, v1 - v0)
        tilt = np.abs(np.reshape(model.getNormal(side, samples.ravel()), (-1, 3)) @ axis).max()
        if not (tilt < 10 * _SLACK and neighbours & set(uppers) and (whole or neighbours & others)):
            return None
    solids = {face: solid for solid, faces in shape.faces.items() for face in faces if face in tops}
    return Extrusion(depth * axis, tops, solids, sides, others)


def _same(first: float, second: float) -> bool:
    return abs(first - second) <= 10 * _SLACK * abs(first)


class Swept(NamedTuple):
    """Tetrahedra over an outline.

    Attributes:
        cells: (m, 10).
        triangles: (m,) the one that each cell stands on.
        nodes: (n,) the outline's node below each point.
        heights: (n,) each point's height, as a fraction of the depth.
    """

    cells: NDArray
    triangles: NDArray
    nodes: NDArray
    heights: NDArray


def swept(points: NDArray, triangles: NDArray, vector: NDArray, levels: NDArray, used: NDArray) -> Swept:
    """Sweep curved triangles along `vector`. `used` (points, levels) says which `levels` each corner has a point at.

    A front rises from the bottom, one corner and one layer at a time, and each step leaves a tetrahedron behind in
    every triangle around that corner. So the layers may differ from corner to corner, and the cells still conform.
    """
    corners = triangles[:, :3]
    below = np.maximum.accumulate(np.where(used, np.arange(len(levels)), 0), axis=1)
    owner, corner, top = np.nonzero(used[corners][:, :, 1:])
    top += 1
    point = corners[owner, corner]
    middle = np.round(levels[top] + levels[below[point, top - 1]], 9) / 2
    # Ties are broken the other way above the middle, so that the outer layers mirror each other.
    order = np.lexsort((np.where(middle > 0.5, -point, point), middle, owner))
    owner, corner, top = owner[order], corner[order], top[order]
    # Counting on from triangle to triangle lets one running maximum follow the front in all of them.
    offsets = len(levels) * owner[:, None]
    after = np.maximum.accumulate(offsets + top[:, None] * (corner[:, None] == np.arange(3))) - offsets
    before = np.where(corner[:, None] == np.arange(3), below[corners[owner], top[:, None] - 1], after)

    places = np.column_stack([np.tile(np.arange(3), (len(owner), 1)), corner])
    reached = np.column_stack([before, top])
    clockwise = np.cross(*(points[corners[:, 1:]] - points[corners[:, :1]]).swapaxes(0, 1)) @ vector < 0
    for table in (places, reached):
        table[clockwise[owner], :2] = table[clockwise[owner], 1::-1]
    ends = np.vstack([np.arange(4).repeat(2).reshape(4, 2), EDGES])
    nodes = triangles[owner[:, None], _BETWEEN[places[:, ends[:, 0]], places[:, ends[:, 1]]]]
    vertices = np.take_along_axis(corners[owner], places, axis=1) * len(levels) + reached
    pairs = np.sort(vertices[:, ends], axis=2)
    _, once, cells = np.unique(pairs[..., 0] * used.size + pairs[..., 1], return_index=True, return_inverse=True)
    heights = levels[pairs.reshape(-1, 2)[once] % len(levels)].mean(axis=1)
    return Swept(cells.reshape(-1, 10), owner, nodes.ravel()[once], heights)
