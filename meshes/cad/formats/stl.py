"""A watertight STL as solids whose faces gmsh can mesh afresh. Call this only through `isolated`."""

import re
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from meshes.errors import GeometryError
from meshes.lengths import Ruler
from meshes.meshing.connectivity import (
    coincident,
    components,
    equal_pairs,
    row_labels,
    segmented,
    sides,
    solids_and_voids,
    vector_areas,
)

MAX_TRIANGLES = 200_000
MAX_FACETS = 10_000
# Vertices this close, as a fraction of the diagonal, differ only by the rounding of single precision.
_ROUNDING = 3e-7
_HEADER = 84
_RECORD = np.dtype([("normal", "<f4", 3), ("corners", "<f4", 9), ("attribute", "<u2")])
_REPAIR = "repair it, or export the part as STEP"


def import_stl(gmsh: Any, content: bytes, unit: float, tolerance: float | None) -> dict[int, int]:
    """Add a volume for each closed shell, less any shells inside it.

    Each flat patch of triangles is a plane surface. gmsh's own way, to parametrise the curved faces, fails on the
    slivers that CAD programs write. Returns the number of the face that each surface is a piece of.
    """
    points, triangles = _read(content)
    ruler = Ruler(unit, float(np.linalg.norm(np.ptp(points, axis=0))))
    triangles = _welded(points, triangles, max(_ROUNDING * ruler.diagonal, tolerance or 0))
    triangles, shells = _closed_shells(points, triangles, ruler)
    patches, faces = segmented(points, triangles, shells)
    if patches.max() >= MAX_FACETS:
        raise GeometryError(
            f"its {patches.max() + 1} flat facets are over the limit of {MAX_FACETS}; export it coarser, or as STEP"
        )
    geo = gmsh.model.geo
    gmsh.option.setNumber("Geometry.AutoCoherence", 0)
    for node in np.unique(triangles).tolist():
        geo.addPoint(*points[node], tag=node + 1)
    lines: dict[tuple[int, int], int] = {}

    def loop(nodes: list[int]) -> int:
        pairs = list(pairwise([*nodes, nodes[0]]))
        for start, end in pairs:
            if (start, end) not in lines:
                lines[start, end] = geo.addLine(start + 1, end + 1)
                lines[end, start] = -lines[start, end]
        return geo.addCurveLoop([lines[pair] for pair in pairs])

    sample = {}
    order = np.argsort(patches, kind="stable")
    for own in np.split(order, np.flatnonzero(np.diff(patches[order])) + 1):
        for polygon in _polygons(points, triangles[own]):
            sample[geo.addPlaneSurface(list(map(loop, polygon)))] = own[0]
    skins = [
        geo.addSurfaceLoop([tag for tag, triangle in sample.items() if shells[triangle] == shell])
        for shell in range(shells.max() + 1)
    ]
    for members in solids_and_voids(_nesting(points, triangles, shells)):
        geo.addVolume([skins[shell] for shell in members])
    geo.synchronize()
    return {tag: int(faces[triangle]) + 1 for tag, triangle in sample.items()}


def _polygons(points: NDArray, triangles: NDArray) -> list[list[list[int]]]:
    """A flat patch as one polygon, with its outer loop first; or as its triangles, if its rim touches itself."""
    edges = set(map(tuple, sides(triangles).tolist()))
    rim = sorted(edge for edge in edges if edge[::-1] not in edges)
    following = dict(rim)
    if len(following) < len(rim):
        return [[corners] for corners in triangles.tolist()]
    loops = []
    while following:
        loops.append([next(iter(following))])
        while (node := following.pop(loops[-1][-1])) != loops[-1][0]:
            loops[-1].append(node)
    return [sorted(loops, key=lambda nodes: -np.linalg.norm(np.ptp(points[nodes], axis=0)))]


def triangle_count(content: bytes) -> tuple[int, bool]:
    """How many triangles a file has, and whether it is binary."""
    stated = int.from_bytes(content[_HEADER - 4 : _HEADER], "little")
    binary = len(content) == _HEADER + _RECORD.itemsize * stated
    return stated if binary else content.lower().count(b"endfacet"), binary


def _read(content: bytes) -> tuple[NDArray, NDArray]:
    """meshio's reader fails on a blank line, and on capitals."""
    count, binary = triangle_count(content)
    try:
        if binary:
            corners = np.frombuffer(content, _RECORD, offset=_HEADER)["corners"].astype(float).reshape(-1, 3)
        else:
            corners = np.array(re.findall(rb"(?im)^\s*vertex\s+(\S+)\s+(\S+)\s+(\S+)", content), dtype=float)
    except ValueError:
        corners = np.empty((0, 3))
    if not count or len(corners) != 3 * count or not np.isfinite(corners).all():
        raise GeometryError("the file has no triangles, or some whose corners are corrupt; export it again")
    points, triangles = np.unique(corners + 0.0, axis=0, return_inverse=True)
    return points, triangles.reshape(-1, 3)


def _welded(points: NDArray, triangles: NDArray, tolerance: float) -> NDArray:
    """With the free edges' vertices made one where they coincide, and without the triangles that have collapsed."""
    edges = sides(triangles)
    labels = row_labels(edges)
    free = np.unique(edges[np.bincount(labels)[labels] == 1])
    kept = np.arange(len(points))
    kept[free] = free[coincident(points[free], tolerance)]
    triangles = kept[triangles]
    return triangles[(triangles != np.roll(triangles, 1, axis=1)).all(axis=1)]


def _closed_shells(points: NDArray, triangles: NDArray, ruler: Ruler) -> tuple[NDArray, NDArray]:
    """The triangles, wound alike within each shell, and the shell (m,) of each."""
    edges = sides(triangles)
    labels = row_labels(edges)
    uses = np.bincount(labels)[labels]
    for bad, problem in ((uses == 1, "border a hole"), (uses > 2, "have over two triangles, as where bodies touch")):
        if bad.any():
            count, place = len(np.unique(labels[bad])), ruler.place(points[edges[bad][0]].mean(axis=0))
            raise GeometryError(
                f"the surface is not watertight: {count} edges {problem}, the first at {place}; {_REPAIR}"
            )
    # Each triangle is there twice, once for each way round. Neighbours agree if they run against each other.
    count = len(triangles)
    first, second = equal_pairs(labels)
    clash = count * (edges[first, 0] == edges[second, 0])
    links = np.array([first // 3, second // 3 + clash])
    as_given, turned = components(2 * count, np.hstack([links, (links + count) % (2 * count)])).reshape(2, -1)
    triangles = np.where((turned < as_given)[:, None], triangles[:, ::-1], triangles)
    shells = np.unique(np.minimum(as_given, turned), return_inverse=True)[1]
    corners = points[triangles] - points.mean(axis=0)
    volumes = np.bincount(shells, (vector_areas(corners) * corners[:, 0]).sum(axis=1) / 3)
    if not count or (as_given == turned).any() or (np.abs(volumes) <= (_ROUNDING * ruler.diagonal) ** 3).any():
        raise GeometryError(f"a shell of the surface encloses no volume; {_REPAIR}")
    return triangles, shells


def _nesting(points: NDArray, triangles: NDArray, shells: NDArray) -> NDArray:
    """(outer, inner): whether one shell lies within another, by its solid angle (Van Oosterom and Strackee, 1983)."""
    corners = [points[triangles[shells == shell]] for shell in range(shells.max() + 1)]
    lows, highs = (np.array([end(each, axis=(0, 1)) for each in corners]) for end in (np.min, np.max))
    inside = ((lows[:, None] < lows) & (highs[:, None] > highs)).all(axis=2)
    for outer, inner in np.argwhere(inside):
        rays = corners[outer] - corners[inner][0].mean(axis=0)
        rays /= np.linalg.norm(rays, axis=2, keepdims=True)
        angles = 2 * np.arctan2(np.linalg.det(rays), 1 + (rays * np.roll(rays, 1, axis=1)).sum(axis=(1, 2)))
        inside[outer, inner] = abs(angles.sum()) > 2 * np.pi
    return inside
