"""The cells and skin of a finished mesh: a `.msh`, an `.inp`, or a `.geo`'s own. Call this only through `isolated`."""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import combinations
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from meshes.cad.formats.abaqus import read_deck
from meshes.cad.formats.raw_mesh import Block, RawMesh
from meshes.cad.reading import face_types
from meshes.cad.reading.cells import Cells, qualities
from meshes.cad.reading.contacts import find_contacts
from meshes.cad.reading.elements import corner_count, faces_of, uniform
from meshes.cad.reading.naming import kept_solids
from meshes.cad.reading.opening import Nodes, groups, opened, tags
from meshes.cad.reading.skin import Skin
from meshes.cad.reading.source import Design
from meshes.errors import GeometryError
from meshes.lengths import Ruler
from meshes.meshing.boundary import FACETS
from meshes.meshing.connectivity import SAME_FACE, components, equal_pairs, representatives, row_labels, vector_areas
from meshes.meshing.gmsh_model import gmsh_model

_FLAT_TRIANGLES = {
    6: [(0, 3, 5), (1, 4, 3), (2, 5, 4), (3, 4, 5)],
    9: [(0, 4, 7), (1, 5, 4), (2, 6, 5), (3, 7, 6), (4, 5, 8), (5, 6, 8), (6, 7, 8), (7, 4, 8)],
}


@lru_cache(maxsize=1)
def read_mesh(design: Design) -> tuple[Cells, Skin]:
    """A solid is a connected set of cells of one of the file's volumes."""
    raw = read_deck(design.source.files[0][1]) if design.source.kind == "inp" else _from_gmsh(design)
    if not np.isfinite(raw.points).all():
        raise GeometryError("a node's coordinate is not a number; export the mesh again")
    used = np.concatenate([block.cells.ravel() for block in raw.blocks])
    ruler = Ruler(design.source.unit, float(np.linalg.norm(np.ptp(raw.points[used], axis=0))))
    tolerance = design.tolerance(ruler.diagonal)
    with gmsh_model() as gmsh:
        blocks, volume_of = _by_solid(gmsh, raw.blocks)
        names = dict.fromkeys(volume_of, "")
        solid_groups = {name: [n for n in names if volume_of[n] in group] for name, group in raw.volume_groups.items()}
        kept = list(kept_solids(design, names, solid_groups))
        blocks = [_rows(block, np.isin(block.volumes, kept)) for block in blocks if np.isin(block.volumes, kept).any()]
        merged, cracks = _merged_nodes(gmsh, raw.points, blocks, tolerance)
        points, cells, solids = uniform(gmsh, raw.points, [each._replace(cells=merged[each.cells]) for each in blocks])
        if (bad := ~(qualities(gmsh, points, cells) > 0)).any():
            place = ruler.place(points[cells[bad][0]].mean(axis=0))
            raise GeometryError(f"{bad.sum()} of its cells are inverted or flat, the first at {place}; mesh it again")
    facets, owners, outer, bodies = _boundary(points, cells, solids, ruler)
    corners = 3 if facets.shape[1] == 6 else 4
    members = _members(raw, merged, facets, corners)
    marks = np.unique(np.column_stack([owners, outer, *members.values()]), axis=0, return_inverse=True)[1]
    flat = _FLAT_TRIANGLES[facets.shape[1]]
    pieces = np.arange(len(facets))
    faces = _faces(points, facets, corners, marks)
    by_facet = {"faces": faces, "solids": owners, "pieces": pieces, "outer": outer}
    skin = Skin(
        points=points,
        triangles=facets[:, flat].reshape(-1, 3),
        bodies=dict(zip(solids.tolist(), bodies.tolist(), strict=True)),
        face_groups={name: pieces[inside] for name, inside in members.items()},
        solid_groups={name: np.intersect1d(group, kept) for name, group in solid_groups.items()},
        names=names,
        tolerance=tolerance,
        cautions=(*raw.cautions, *_closed(cracks, ruler)),
        **{name: np.repeat(values, len(flat)) for name, values in by_facet.items()},  # type: ignore[arg-type]
    )
    fans = facets[:, [(0, 1, 2), (0, corners - 2, corners - 1)]].reshape(-1, 3)
    skin = replace(skin, types=face_types.with_holes(skin, face_types.of_facets(points, fans, faces.repeat(2))))
    return Cells(points, cells, solids, facets, pieces), replace(skin, contacts=find_contacts(skin))


def _from_gmsh(design: Design) -> RawMesh:
    with opened(design) as (gmsh, _, _):
        mesh = gmsh.model.mesh
        if design.source.kind == "geo":
            if not len(mesh.getElementTypes(3)):
                mesh.generate(3)
            gmsh.option.setNumber("Mesh.SecondOrderIncomplete", 0)
            mesh.setOrder(2)
        elif design.source.files[0][1].split(maxsplit=2)[1].startswith(b"2"):
            _require_distinct_groups(gmsh)
        if not len(mesh.getElementTypes(3)):
            raise GeometryError(
                "the mesh has no volume cells, at most a surface; mesh it in 3D, with a Physical Volume"
            )
        nodes = Nodes(gmsh)
        corners = {kind: mesh.getElementProperties(kind)[5] for kind in mesh.getElementTypes(2)}
        return RawMesh(
            points=nodes.points,
            blocks=[Block(kind, *nodes.elements(kind, tags(gmsh, 3))) for kind in mesh.getElementTypes(3).tolist()],
            volume_groups=groups(gmsh, 3),
            facet_groups={
                name: [nodes.elements(kind, group)[0][:, :count] for kind, count in corners.items()]
                for name, group in groups(gmsh, 2).items()
            },
        )


def _require_distinct_groups(gmsh: Any) -> None:
    """Format 2 repeats an element for each of its groups. Without repeats, gmsh has merged groups that differ."""
    nodes = Nodes(gmsh)
    for dimension, tag in gmsh.model.getEntities(2) + gmsh.model.getEntities(3):
        if (count := len(gmsh.model.getPhysicalGroupsForEntity(dimension, tag))) > 1:
            for kind in gmsh.model.mesh.getElementTypes(dimension, tag):
                if (np.bincount(row_labels(nodes.elements(kind, [tag])[0])) < count).any():
                    raise GeometryError("different physical groups share an elementary tag; give each its own")


def _rows(block: Block, chosen: NDArray) -> Block:
    return Block(block.kind, block.cells[chosen], block.volumes[chosen])


def _all_faces(gmsh: Any, blocks: Sequence[Block]) -> tuple[NDArray, NDArray]:
    """The corners (k, 4) of every face of every cell, and that cell's place (k,) in all the blocks together."""
    starts = np.cumsum([0, *(len(block.cells) for block in blocks)])
    found = [
        (face, start + np.arange(len(face)))
        for b, start in zip(blocks, starts, strict=False)
        for face in faces_of(gmsh, b)
    ]
    faces, owners = map(np.concatenate, zip(*found, strict=True))
    return faces, owners


def _by_solid(gmsh: Any, blocks: Sequence[Block]) -> tuple[list[Block], dict[int, int]]:
    """The cells, each once, with the numbers of their solids in place of their volumes; and each solid's volume."""
    labels = (row_labels(block.cells[:, : corner_count(gmsh, block.kind)]) for block in blocks)
    blocks = [_rows(b, np.sort(np.unique(each, return_index=True)[1])) for b, each in zip(blocks, labels, strict=True)]
    volumes = np.concatenate([block.volumes for block in blocks])
    faces, owners = _all_faces(gmsh, blocks)
    neighbours = owners[equal_pairs(row_labels(faces))]
    solids = components(len(volumes), neighbours[:, volumes[neighbours[0]] == volumes[neighbours[1]]]) + 1
    parts = np.split(solids, np.cumsum([len(block.cells) for block in blocks])[:-1])
    volume_of = dict(sorted(zip(solids.tolist(), volumes.tolist(), strict=True)))
    return [block._replace(volumes=part) for block, part in zip(blocks, parts, strict=True)], volume_of


def _merged_nodes(gmsh: Any, points: NDArray, blocks: Sequence[Block], tolerance: float) -> tuple[NDArray, NDArray]:
    """(n,) the node that takes each one's place, so that outer facets which coincide become one.

    Also a place (k, 3) on each of those facets that lay within one solid.
    """
    faces, owners = _all_faces(gmsh, blocks)
    labels = row_labels(faces)
    outer = np.bincount(labels)[labels] == 1
    faces, solids = faces[outer], np.concatenate([block.volumes for block in blocks])[owners[outer]]
    corners = np.unique(faces[faces >= 0])
    close = corners[KDTree(points[corners]).query_pairs(tolerance, output_type="ndarray")]
    if not (tolerance and len(close)):
        return np.arange(len(points)), points[:0]
    places = np.where(faces < 0, -1, components(len(points), close.T)[faces])
    in_order = np.take_along_axis(faces, np.argsort(places, axis=1), axis=1)
    twins = equal_pairs(row_labels(places))
    links = in_order[twins].reshape(2, -1)
    cracks = faces[twins[0, solids[twins[0]] == solids[twins[1]]], 0]
    return representatives(len(points), links[:, links[0] >= 0]), points[cracks]


def _closed(cracks: NDArray, ruler: Ruler) -> list[str]:
    cure = 'if the crack is meant, set part.join_tolerance = "0 mm"'
    return [f"a solid's own facets coincide at {ruler.place(place)}, and were joined; {cure}" for place in cracks[:1]]


def _boundary(points: NDArray, cells: NDArray, solids: NDArray, ruler: Ruler) -> tuple[NDArray, ...]:
    """The solids' facets, the solid of each and whether it is outside; and the connected body of each cell."""
    table = FACETS[cells.shape[1]]
    facets = cells[:, table].reshape(-1, table.shape[1])
    labels = row_labels(facets[:, : 3 if table.shape[1] == 6 else 4])
    interior = equal_pairs(labels)
    normals = vector_areas(points[facets[:, :3]])
    # Neighbours lie on either side of their facet, unless one has been pushed through the other.
    if (folded := (normals[interior[0]] * normals[interior[1]]).sum(axis=1) > 0).any() or np.bincount(labels).max() > 2:
        facet = interior[0, folded.argmax()] if folded.any() else np.bincount(labels)[labels].argmax()
        place = ruler.place(points[facets[facet]].mean(axis=0))
        raise GeometryError(f"some of its cells overlap or are inverted, the first at {place}; mesh it again")
    neighbours = interior // len(table)
    kept = np.setdiff1d(np.arange(len(facets)), interior[:, solids[neighbours[0]] == solids[neighbours[1]]])
    return facets[kept], solids[kept // len(table)], ~np.isin(kept, interior), components(len(cells), neighbours)


def _members(raw: RawMesh, merged: NDArray, facets: NDArray, corners: int) -> dict[str, NDArray]:
    """For each named group, a mask of the facets."""
    members = {}
    for name, blocks in raw.facet_groups.items():
        # A quadrilateral may have been cut along either diagonal.
        parts = [merged[block[:, part]] for block in blocks for part in combinations(range(block.shape[1]), corners)]
        labels = row_labels(np.concatenate([facets[:, :corners], *parts]))
        members[name] = np.isin(labels[: len(facets)], labels[len(facets) :])
    for name, nodes in raw.node_groups.items():
        held = np.isin(facets, merged[nodes])
        # A set may list the corners alone, and cannot list the nodes that were added.
        others_held = (held | (facets >= len(merged)))[:, corners:].all(axis=1) | (not held[:, corners:].any())
        members[name] = held[:, :corners].all(axis=1) & others_held
    return members


def _faces(points: NDArray, facets: NDArray, corners: int, marks: NDArray) -> NDArray:
    """Numbers from 1 for the smooth patches of facets that have the same mark."""
    normals = vector_areas(points[facets[:, :3]])
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    first, second = pairs = equal_pairs(facets[:, corners : 2 * corners].ravel()) // corners
    smooth = ((normals[first] * normals[second]).sum(axis=1) > SAME_FACE) & (marks[first] == marks[second])
    return components(len(facets), pairs[:, smooth]) + 1
