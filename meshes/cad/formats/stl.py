"""A watertight STL as solids whose faces gmsh can mesh afresh. Call this only through `isolated`."""

import math
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from meshes.errors import GeometryError
from meshes.lengths import Ruler
from meshes.meshing.connectivity import components, equal_pairs, row_labels, segmented, sides, vector_areas

MAX_TRIANGLES = 200_000
# Vertices this close, as a fraction of the diagonal, differ only by the rounding of single precision.
_ROUNDING = 3e-7
_CORNER = math.radians(40)
_LINE, _TRIANGLE = 1, 2
_REPAIR = "repair it, or export the part as STEP"


def import_stl(gmsh: Any, path: Path, unit: float, tolerance: float | None) -> dict[int, int]:
    """Add a volume for each closed shell, less any shells inside it.

    gmsh cuts a face into pieces that it can parametrise. Returns the number of the face for each of those.
    """
    points, triangles = _read(path)
    ruler = Ruler(unit, float(np.linalg.norm(np.ptp(points, axis=0))))
    triangles = _welded(points, triangles, max(_ROUNDING * ruler.diagonal, tolerance or 0))
    triangles, shells = _closed_shells(points, triangles, ruler)
    faces = segmented(points, triangles, shells)

    model = gmsh.model
    surface, curve = model.addDiscreteEntity(2), model.addDiscreteEntity(1)
    used = np.unique(triangles)
    model.mesh.addNodes(2, surface, used + 1, points[used].ravel())
    model.mesh.addElementsByType(surface, _TRIANGLE, [], triangles.ravel() + 1)
    edges = sides(triangles)
    first, second = equal_pairs(row_labels(edges))
    model.mesh.addElementsByType(curve, _LINE, [], edges[first[faces[first // 3] != faces[second // 3]]].ravel() + 1)
    model.mesh.classifySurfaces(math.pi, True, True, _CORNER)
    model.mesh.createGeometry()

    centres = KDTree(points[triangles].mean(axis=1))
    sample = {
        tag: int(centres.query(model.mesh.getBarycenters(_TRIANGLE, tag, False, True)[:3])[1])
        for _, tag in model.getEntities(2)
    }
    loops = [
        model.geo.addSurfaceLoop([tag for tag, triangle in sample.items() if shells[triangle] == shell])
        for shell in range(shells.max() + 1)
    ]
    inside = _nesting(points, triangles, shells)
    levels = inside.sum(axis=0)
    for outer in np.flatnonzero(levels % 2 == 0):
        voids = np.flatnonzero(inside[outer] & (levels == levels[outer] + 1))
        model.geo.addVolume([loops[shell] for shell in (outer, *voids)])
    model.geo.synchronize()
    return {tag: int(faces[triangle]) + 1 for tag, triangle in sample.items()}


def _read(path: Path) -> tuple[NDArray, NDArray]:
    import meshio

    try:
        mesh = meshio.stl.read(path)
        points, triangles = mesh.points.astype(float), mesh.get_cells_type("triangle").astype(int)
    except Exception:  # a damaged file raises many kinds
        raise GeometryError("the file is corrupt or cut short; export it again") from None
    if not len(triangles) or not np.isfinite(points).all():
        raise GeometryError("the file has no triangles, or coordinates that are not numbers; export it again")
    return points, triangles


def _welded(points: NDArray, triangles: NDArray, tolerance: float) -> NDArray:
    """With the free edges' vertices made one where they coincide, and without the triangles that have collapsed."""
    edges = sides(triangles)
    labels = row_labels(edges)
    free = np.unique(edges[np.bincount(labels)[labels] == 1])
    close = free[KDTree(points[free]).query_pairs(tolerance, output_type="ndarray")]
    groups = components(len(points), close.T)
    triangles = np.unique(groups, return_index=True)[1][groups][triangles]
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
