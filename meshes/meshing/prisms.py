"""gmsh meshes of a section extruded to unit length, in structured 27-node hexahedra."""

from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from meshes.meshing.gmsh_model import gmsh_model
from meshes.sections import IBeam, Round, Shape, Trapezoid, Tube, extent

_HEXAHEDRON_27 = 12
# Cells at a free edge are this fraction of those in the middle, for the boundary layer of a bent plate.
_EDGE_GRADING = 0.25
_QUARTERS = ((1, 0), (0, 1), (-1, 0), (0, -1), (1, 0))

type _Corner = tuple[float, float]


@dataclass(frozen=True)
class _Block:
    """Four corners (y, z), anticlockwise, and the cells on the first and second sides.

    The sides numbered in `arcs` are arcs about the origin.
    """

    corners: tuple[_Corner, ...]
    counts: tuple[int, int]
    arcs: tuple[int, ...] = ()
    grading: float = 1.0


def _box(y: tuple[float, float], z: tuple[float, float], counts: tuple[int, int], grading: float = 1.0) -> _Block:
    return _Block(((y[0], z[0]), (y[1], z[0]), (y[1], z[1]), (y[0], z[1])), counts, grading=grading)


def _ring(inner: float, counts: tuple[int, int], arcs: tuple[int, ...]) -> list[_Block]:
    return [
        _Block(((inner * a, inner * b), (a / 2, b / 2), (c / 2, d / 2), (inner * c, inner * d)), counts, arcs)
        for (a, b), (c, d) in pairwise(_QUARTERS)
    ]


def _blocks(shape: Shape, across: int, through: int) -> tuple[_Block, ...]:
    """The shape scaled into the unit square. Every rectangle and trapezoid is the same square."""
    match shape:
        case Round():
            core = _Block(tuple((y / 4, z / 4) for y, z in _QUARTERS[:4]), (across, across))
            return core, *_ring(0.25, (through, across), arcs=(1,))
        case Tube():
            return tuple(_ring(0.5 - shape.wall / shape.diameter, (through, across), arcs=(1, 3)))
        case IBeam():
            web, clear = shape.web / shape.width / 2, 0.5 - shape.flange / shape.height
            spans = (((-0.5, -web), across), ((-web, web), through), ((web, 0.5), across))
            flanges = [_box(y, z, (count, through)) for z in ((-0.5, -clear), (clear, 0.5)) for y, count in spans]
            return *flanges, _box((-web, web), (-clear, clear), (through, 2 * across))
    return (_box((-0.5, 0.5), (-0.5, 0.5), (across, through), _EDGE_GRADING),)


def section_cells(shape: Shape, across: int, through: int) -> int:
    """How many cells one layer of the prism has."""
    return sum(block.counts[0] * block.counts[1] for block in _blocks(shape, across, through))


@lru_cache(maxsize=64)
def _extrude(blocks: tuple[_Block, ...], along: int) -> tuple[NDArray, NDArray]:
    with gmsh_model() as gmsh:
        geo = gmsh.model.geo
        corners = dict.fromkeys(corner for block in blocks for corner in block.corners)
        point = {corner: geo.addPoint(0, *corner) for corner in corners}
        centre = geo.addPoint(0, 0, 0)
        curves: dict[tuple[int, int], int] = {}
        surfaces = []
        for block in blocks:
            sides = list(pairwise(point[corner] for corner in (*block.corners, block.corners[0])))
            for number, (start, end) in enumerate(sides):
                if (start, end) not in curves:
                    curve = geo.addCircleArc(start, centre, end) if number in block.arcs else geo.addLine(start, end)
                    spacing = ("Bump", block.grading) if block.grading != 1 else ()
                    geo.mesh.setTransfiniteCurve(curve, block.counts[number % 2] + 1, *spacing)
                    curves[start, end], curves[end, start] = curve, -curve
            surfaces.append(geo.addPlaneSurface([geo.addCurveLoop([curves[side] for side in sides])]))
            geo.mesh.setTransfiniteSurface(surfaces[-1])
            geo.mesh.setRecombine(2, surfaces[-1])
        geo.extrude([(2, surface) for surface in surfaces], 1, 0, 0, numElements=[along], recombine=True)
        geo.synchronize()
        gmsh.model.mesh.generate(3)
        gmsh.model.mesh.setOrder(2)
        tags, coordinates, _ = gmsh.model.mesh.getNodes()
        cell_tags = gmsh.model.mesh.getElementsByType(_HEXAHEDRON_27)[1]
    used = np.isin(tags, cell_tags)  # not the arcs' centres
    tags, points = tags[used], coordinates.reshape(-1, 3)[used]
    points[:, 0] = np.round(points[:, 0] * 2 * along) / (2 * along)
    order = np.argsort(points[:, 0], kind="stable")
    place = np.empty(int(tags.max()) + 1, dtype=np.int64)
    place[tags[order]] = np.arange(len(order))
    return points[order], place[cell_tags].reshape(-1, 27)


def unit_prism(shape: Shape, along: int, across: int, through: int) -> tuple[NDArray, NDArray]:
    """Points (n, 3), from 0 to 1 along x and from -1/2 to 1/2 along y and z, and cells (m, 27).

    Points are numbered layer by layer, which keeps the stiffness matrix in a narrow band.
    """
    return _extrude(_blocks(shape, across, through), along)


def in_section(shape: Shape, unit: NDArray) -> NDArray:
    """(n, 2): where a unit prism's (y, z) lie in the real section."""
    if not isinstance(shape, Trapezoid):
        return unit * extent(shape)
    fraction = unit[:, 0] + 0.5
    thickness = shape.thickness + fraction * (shape.far_thickness - shape.thickness)
    return np.column_stack([fraction * shape.width - shape.centroid, unit[:, 1] * thickness])


def reproportioned(unit: NDArray, meshed: Shape, shape: Shape) -> NDArray:
    """(n, 2): the (y, z) of the unit prism of `meshed`, moved to suit the walls of another shape of its kind."""
    if isinstance(meshed, Tube) and isinstance(shape, Tube):
        radii = np.linalg.norm(unit, axis=1, keepdims=True)
        return unit / radii * (0.5 - (0.5 - radii) * (shape.wall / shape.diameter) / (meshed.wall / meshed.diameter))
    if isinstance(meshed, IBeam) and isinstance(shape, IBeam):
        old, new = ((each.web / each.width / 2, 0.5 - each.flange / each.height) for each in (meshed, shape))
        moved = [np.interp(abs(unit[:, axis]), (0, old[axis], 0.5), (0, new[axis], 0.5)) for axis in range(2)]
        return np.sign(unit) * np.column_stack(moved)
    return unit
