"""The cells and skin of a gmsh `.msh` file. Call this only through `isolated`."""

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from meshes.cad.reading.cells import HEXAHEDRON_27, TETRAHEDRON_10, Cells, qualities
from meshes.cad.reading.opening import Nodes, groups, opened, tags
from meshes.cad.reading.skin import Skin
from meshes.cad.reading.source import Design
from meshes.errors import GeometryError
from meshes.meshing.boundary import FACETS

_SECOND_ORDER = {4: TETRAHEDRON_10, 11: TETRAHEDRON_10, 5: HEXAHEDRON_27, 12: HEXAHEDRON_27}
_FLAT_TRIANGLES = {
    6: [(0, 3, 5), (1, 4, 3), (2, 5, 4), (3, 4, 5)],
    9: [(0, 4, 7), (1, 5, 4), (2, 6, 5), (3, 7, 6), (4, 5, 8), (5, 6, 8), (6, 7, 8), (7, 4, 8)],
}
# Facets that meet at more than 40 degrees belong to different faces.
_SAME_FACE = 0.766


def _labels(rows: NDArray) -> NDArray:
    """The same number for rows that hold the same nodes."""
    return np.unique(np.sort(rows, axis=1), axis=0, return_inverse=True)[1]


def _equal_pairs(labels: NDArray) -> NDArray:
    """(2, k) the places of pairs of equal labels."""
    order = np.argsort(labels, kind="stable")
    return np.stack([order[:-1], order[1:]])[:, labels[order[:-1]] == labels[order[1:]]]


def _components(count: int, pairs: NDArray) -> NDArray:
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    return connected_components(coo_array((np.ones(pairs.shape[1]), tuple(pairs)), shape=(count, count)))[1]


def _cell_type(gmsh: Any) -> int:
    """The type of the cells, once they have been made second order."""
    kinds = list(gmsh.model.mesh.getElementTypes(3))
    if not kinds:
        raise GeometryError("the mesh has no volume cells, at most a surface; mesh it in 3D, with a Physical Volume")
    if len(kinds) > 1 or kinds[0] not in _SECOND_ORDER:
        names = " and ".join(gmsh.model.mesh.getElementProperties(kind)[0] for kind in kinds)
        raise GeometryError(f"the mesh has {names}; give only tetrahedra of 4 or 10 nodes, or hexahedra of 8 or 27")
    if kinds[0] != _SECOND_ORDER[kinds[0]]:
        gmsh.option.setNumber("Mesh.SecondOrderLinear", 1)
        gmsh.model.mesh.setOrder(2)
    return _SECOND_ORDER[kinds[0]]


def _require_distinct_groups(gmsh: Any) -> None:
    """Format 2 repeats an element for each of its groups. Without repeats, gmsh has merged groups that differ."""
    nodes = Nodes(gmsh)
    for dimension, tag in gmsh.model.getEntities(2) + gmsh.model.getEntities(3):
        if (count := len(gmsh.model.getPhysicalGroupsForEntity(dimension, tag))) > 1:
            for kind in gmsh.model.mesh.getElementTypes(dimension, tag):
                if (np.bincount(_labels(nodes.elements(kind, [tag])[0])) < count).any():
                    raise GeometryError("different physical groups share an elementary tag; give each its own")


def _faces(points: NDArray, facets: NDArray, corners: int, marks: NDArray) -> NDArray:
    """Numbers from 1 for the smooth patches of facets that have the same mark."""
    a, b, c = points[facets[:, :3]].transpose(1, 0, 2)
    normals = np.cross(b - a, c - a)
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    first, second = pairs = _equal_pairs(facets[:, corners : 2 * corners].ravel()) // corners
    smooth = ((normals[first] * normals[second]).sum(axis=1) > _SAME_FACE) & (marks[first] == marks[second])
    return _components(len(facets), pairs[:, smooth]) + 1


@lru_cache(maxsize=1)
def read_mesh(design: Design) -> tuple[Cells, Skin]:
    """A solid is a connected set of cells of one of the file's volumes."""
    with opened(design) as gmsh:
        if design.source.files[0][1].split(maxsplit=2)[1].startswith(b"2"):
            _require_distinct_groups(gmsh)
        kind = _cell_type(gmsh)
        nodes = Nodes(gmsh)
        cells, volumes = nodes.elements(kind, tags(gmsh, 3))
        single = np.sort(np.unique(_labels(cells), return_index=True)[1])
        cells, volumes = cells[single], volumes[single]
        points = nodes.points
        if (bad := ~(qualities(gmsh, points, cells) > 0)).any():
            place = ", ".join(f"{x:.6g}" for x in points[cells[bad][0]].mean(axis=0))
            raise GeometryError(f"{bad.sum()} of its cells are inverted or flat, the first at ({place}); mesh it again")
        corners = 3 if kind == TETRAHEDRON_10 else 4
        kinds = [n for n in gmsh.model.mesh.getElementTypes(2) if gmsh.model.mesh.getElementProperties(n)[5] == corners]
        empty = np.empty((0, corners), int)
        named = {
            name: np.concatenate([empty, *(nodes.elements(n, group)[0][:, :corners] for n in kinds)])
            for name, group in groups(gmsh, 2).items()
        }
        volume_groups = groups(gmsh, 3)

    facets = cells[:, FACETS[cells.shape[1]]].reshape(len(cells) * len(FACETS[cells.shape[1]]), -1)
    blocks = [facets[:, :corners], *named.values()]
    labels, *group_labels = np.split(_labels(np.concatenate(blocks)), np.cumsum([len(b) for b in blocks])[:-1])
    if np.bincount(labels).max() > 2:
        raise GeometryError("some of its cells overlap, with three on one facet; mesh it again")
    interior = _equal_pairs(labels)
    neighbours = interior // len(FACETS[cells.shape[1]])
    alike = volumes[neighbours[0]] == volumes[neighbours[1]]
    solids, bodies = _components(len(cells), neighbours[:, alike]) + 1, _components(len(cells), neighbours)
    kept = np.setdiff1d(np.arange(len(facets)), interior[:, alike])
    facets = facets[kept]
    owners = solids[kept // len(FACETS[cells.shape[1]])]
    outer = ~np.isin(kept, interior)
    members = [np.isin(labels[kept], group) for group in group_labels]
    marks = np.unique(np.column_stack([owners, outer, *members]), axis=0, return_inverse=True)[1]
    flat = _FLAT_TRIANGLES[facets.shape[1]]
    pieces = np.arange(len(facets))
    by_facet = {"faces": _faces(points, facets, corners, marks), "solids": owners, "pieces": pieces, "outer": outer}
    skin = Skin(
        points=points,
        triangles=facets[:, flat].reshape(-1, 3),
        bodies=dict(zip(solids.tolist(), bodies.tolist(), strict=True)),
        face_groups={name: pieces[inside] for name, inside in zip(named, members, strict=True)},
        solid_groups={name: np.unique(solids[np.isin(volumes, group)]) for name, group in volume_groups.items()},
        **{name: np.repeat(values, len(flat)) for name, values in by_facet.items()},  # type: ignore[arg-type]
    )
    return Cells(points, cells, solids, facets, pieces), skin
