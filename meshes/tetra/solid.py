"""A chain of tetrahedra as one solid, and its mesh.

The joint is a cone over a profile of quadrilaterals: three along each blade, and one where blades meet on an edge.
Sweeping those from the inner to the outer radius gives both a polyhedron and a structured mesh. It needs no boolean
operation, has no slivers, and keeps its topology from one design to the next.
"""

import math
from collections import Counter
from dataclasses import replace
from itertools import pairwise
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from meshes.errors import GeometryError
from meshes.geometry.rotations import skew
from meshes.lengths import length_in_words
from meshes.materials import Material
from meshes.meshing.prisms import unit_prism
from meshes.part import Part
from meshes.sections import Rectangle
from meshes.solid_mesh import Meshing, Polyhedron, SolidMesh
from meshes.tetra.chain import TetraChain, blade_edges, blade_names, edge_names
from meshes.tetra.clearance import nearest_blades

# Cells along a blade between its two collars, and from its inner to its outer edge.
_CELLS_ALONG = 4
_CELLS_ACROSS = 3
_END_GRADING = 0.4
# The length of a collar, in thicknesses of its blade.
_COLLAR = 1.0
# The radius of the stress gauge, as a fraction of the joint's width.
_GAUGE = 0.3
_SAME_POINT = 1e-9
# A thickness, as a fraction of the joint's size, at which no blade is lost in its neighbours.
_THIN = 0.05


def _junction(edge: NDArray, chords: NDArray, halves: NDArray) -> tuple[NDArray, NDArray]:
    """Where two or four blades of half thickness `halves` leave `edge` along `chords`.

    Gives the junction's corners (4, 3), anticlockwise from outside, and each blade's right and left corner (k, 2, 3).
    """
    axis = edge / np.linalg.norm(edge)
    rises = chords @ axis
    flat = chords - rises[:, None] * axis
    slopes = rises / np.linalg.norm(flat, axis=1)
    ahead = flat[0] / np.linalg.norm(flat[0])
    left = skew(axis) @ ahead
    bearings = np.arctan2(flat @ left, flat @ ahead) % math.tau
    bearings[0] = 0.0
    order = np.argsort(bearings)

    def place(bearing: float, along: float, beside: float, rise: float) -> NDArray:
        cos, sin = math.cos(bearing), math.sin(bearing)
        return edge + (along * cos - beside * sin) * ahead + (along * sin + beside * cos) * left + rise * axis

    corners = []
    sides = np.empty((len(chords), 2, 3))
    for this, following in zip(order, np.roll(order, -1), strict=True):
        angle = (bearings[following] - bearings[this]) % math.tau / 2
        half = (halves[this] + halves[following]) / 2
        # Faces meet on the bisector. Round the outside of a sharp corner that is far away, so it is cut short.
        reach = half / max(math.sin(angle), 0.5 if angle > math.pi / 2 else _SAME_POINT)
        rise = reach * math.cos(angle) * (slopes[this] + slopes[following]) / 2
        corner = place(bearings[this] + angle, reach, 0.0, rise)
        if len(chords) == 2 and angle > math.pi / 2:  # both blades end square, and a kite fills the corner
            along = -half / math.tan(angle)
            sides[this, 1] = place(bearings[this], along, half, along * slopes[this])
            sides[following, 0] = place(bearings[following], along, -half, along * slopes[following])
            corners += [sides[this, 1], corner, sides[following, 0]]
        else:
            sides[this, 1] = sides[following, 0] = corner
            corners.append(corner)
    return np.array(corners), sides


def figure(chain: "TetraSolid") -> tuple[NDArray, NDArray]:
    """The quadrilaterals at radius 1: (blades, 3, 4, 3) and (edges, 4, 3), anticlockwise from outside.

    The first side of each runs along its blade. Raises GeometryError for a joint that passes through itself.
    """
    edges = chain.edges
    count = len(chain.alpha)
    names, ends = blade_names(count), blade_edges(count)
    if crossed := chain.crossing():
        raise GeometryError(
            f"the joint passes through itself: {crossed} have a clearance of "
            f"{length_in_words(nearest_blades(chain)[0], chain.inner_radius)}; change alpha or gamma between them"
        )
    halves = np.repeat(chain.thickness, 3) / (2 * chain.inner_radius)
    junctions, sides = np.empty((len(edges), 4, 3)), np.empty((len(ends), 2, 2, 3))
    for number, edge in enumerate(edges):
        blade, end = np.nonzero(ends == number)
        junctions[number], sides[blade, end] = _junction(edge, edges[ends[blade, 1 - end]] - edge, halves[blade])

    blades = np.empty((len(ends), 3, 4, 3))
    for number, (start, stop) in enumerate(edges[ends]):
        tangent, left = ((vector / np.linalg.norm(vector)) for vector in (stop - start, skew(start) @ stop))
        near, far = ((sides[number, 0] - start) @ tangent).max(), ((sides[number, 1] - start) @ tangent).min()
        if far <= near:
            raise GeometryError(
                f"blade {names[number]} is lost in its neighbours; make it thinner, or change alpha or gamma there"
            )
        # A short collar leads from the slanted end in the junction to a square section.
        collar = min(_COLLAR * 2 * halves[number], (far - near) / 4)
        across = np.outer((-1, 1), halves[number] * left)
        squares = [start + along * tangent + across for along in (near + collar, far - collar)]
        cuts = [sides[number, 0], *squares, sides[number, 1, ::-1]]
        blades[number] = [(before[0], after[0], after[1], before[1]) for before, after in pairwise(cuts)]

    for quads, labels in ((junctions, edge_names(count)), (blades, names)):
        normals = np.cross(np.roll(quads, -1, axis=-2) - quads, np.roll(quads, 1, axis=-2) - quads)
        if (folded := ((normals * quads).sum(axis=-1) <= 0).reshape(len(quads), -1).any(axis=1)).any():
            raise GeometryError(f"the blades run into each other at {labels[folded.argmax()]}; change gamma there")
    return blades, junctions


def _welded(points: NDArray) -> tuple[NDArray, NDArray]:
    """The distinct points, and where each of the given ones lies among them."""
    from scipy.spatial import KDTree  # slow to import, and a part needs none

    first = np.arange(len(points))
    coincident = KDTree(points).query_pairs(_SAME_POINT * np.abs(points).max(), output_type="ndarray")
    np.minimum.at(first, coincident[:, 1], coincident[:, 0])
    kept, place = np.unique(first, return_inverse=True)
    return points[kept], place


class TetraSolid(TetraChain):
    """The chain as the `Solid` of a part."""

    ties = (("base", "tip"),)
    materials: ClassVar[dict[int, Material]] = {}
    cell = "hexahedron"
    adaptive = False
    fixed = False
    tag = "tetra chain"

    def crossing(self) -> str | None:
        gap, pair = nearest_blades(self)
        names = blade_names(len(self.alpha))
        return f"blades {names[pair[0]]} and {names[pair[1]]}" if gap <= 0 else None

    def rings(self, member: str, fractions: NDArray) -> NDArray:
        """A blade fans out between its two edges, so its rings lie along radii."""
        number = blade_names(len(self.alpha)).index(member)
        start, stop = self.edges[blade_edges(len(self.alpha))[number]]
        normal = skew(start) @ stop
        half = self.thickness[number // 3] / (2 * self.inner_radius) * normal / np.linalg.norm(normal)
        profile = (start + fractions[:, None] * (stop - start))[:, None] + np.outer((-1, 1, 1, -1), half)
        return np.repeat([self.outer_radius, self.inner_radius], 2)[:, None] * profile

    def check(self, meshing: Meshing) -> None:
        self.polyhedron()

    def polyhedron(self) -> Polyhedron:
        """The whole joint as one closed solid."""
        points, place = _welded(np.concatenate([quads.reshape(-1, 3) for quads in figure(self)]))
        quads = place.reshape(-1, 4).tolist()
        outer = len(points)
        faces: list[tuple[int, ...]] = []
        for a, b, c, d in quads:
            faces += [(c, b, a), (d, c, a), (a + outer, b + outer, c + outer), (a + outer, c + outer, d + outer)]
        sides = Counter(side for quad in quads for side in pairwise([*quad, quad[0]]))
        faces += [(a, b, b + outer, a + outer) for a, b in sides if (b, a) not in sides]
        return Polyhedron(np.concatenate([self.inner_radius * points, self.outer_radius * points]), tuple(faces))

    def reference_mesh(self, part: Part, meshing: Meshing) -> SolidMesh:
        """The middle of a search's ranges may pass through itself. A flat arc of thin blades then has its cells."""
        try:
            return self.mesh(part, meshing)
        except GeometryError:
            count = len(self.alpha)
            thickness = (_THIN * min(self.inner_radius, self.width) / count**2,) * count
            return replace(self, alpha=(1 / count,) * count, gamma=(0.0,) * count, thickness=thickness).mesh(
                part, meshing
            )

    def mesh(self, part: Part, meshing: Meshing) -> SolidMesh:
        """Structured hexahedra. The junctions on the first and the last edge are rigid, and the others elastic."""
        along, across, few = (math.ceil(count * meshing.refinement) for count in (_CELLS_ALONG, _CELLS_ACROSS, 1))
        blades, junctions = figure(self)
        # A hexahedron counts as six cells, as in a swept member.
        if (size := 6 * across * few * (len(blades) * (along + 2 * few) + len(junctions) * few)) > meshing.max_cells:
            raise GeometryError(
                f"the mesh would count as {size} cells, over max_cells = {meshing.max_cells}; "
                "lower solver.refinement or raise solver.max_cells"
            )
        points, cells, numbers = [], [], []
        offset = 0
        for quads, count in ((junctions, few), (blades[:, 0], few), (blades[:, 1], along), (blades[:, 2], few)):
            unit, prism = unit_prism(Rectangle(1.0, 1.0), count, across, few)
            even = np.linspace(0, 1, count + 1)
            grading = _END_GRADING if count > few else 0.0
            x = np.interp(unit[:, 0], even, even - grading * np.sin(math.tau * even) / math.tau)
            radii = self.inner_radius + self.width * (unit[:, 1] + 0.5)
            left = 0.5 - unit[:, 2]
            weights = np.column_stack([(1 - x) * (1 - left), x * (1 - left), x * left, (1 - x) * left])
            points.append((radii[:, None] * weights @ quads).reshape(-1, 3))
            numbers.append(offset + np.arange(len(quads) * len(unit)).reshape(len(quads), -1))
            cells.append(numbers[-1][:, prism].reshape(-1, 27))
            offset += numbers[-1].size
        welded, place = _welded(np.concatenate(points))
        on_edges = dict(zip(edge_names(len(self.alpha)), place[numbers[0]], strict=True))
        faces = {node: on_edges.pop(node) for node in ("base", "tip")}
        hexahedra = place[np.concatenate(cells)]
        regions = np.zeros(len(hexahedra), dtype=np.int64)
        gauge = welded / (_GAUGE * self.width)
        return SolidMesh(welded, hexahedra, regions, (part.material,), faces, gauge, on_edges)
