"""A file's cells of any shape, order and winding, as ten-node tetrahedra or 27-node hexahedra."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from meshes.cad.formats.raw_mesh import Block
from meshes.cad.reading.cells import HEXAHEDRON_27, TETRAHEDRON_10
from meshes.errors import GeometryError
from meshes.meshing.connectivity import row_labels
from meshes.meshing.grading import EDGES

# By the corners of a cell: gmsh's types for it, of first, complete second and any serendipity order; and its faces.
_TYPES = {4: (4, TETRAHEDRON_10), 5: (7, 14, 19), 6: (6, 13, 18), 8: (5, HEXAHEDRON_27, 17)}
_FACES = {
    4: ((0, 2, 1), (0, 1, 3), (0, 3, 2), (3, 1, 2)),
    5: ((0, 3, 2, 1), (0, 1, 4), (1, 2, 4), (2, 3, 4), (3, 0, 4)),
    6: ((0, 2, 1), (3, 4, 5), (0, 1, 4, 3), (1, 2, 5, 4), (2, 0, 3, 5)),
    8: ((0, 3, 2, 1), (0, 1, 5, 4), (0, 4, 7, 3), (1, 2, 6, 5), (2, 3, 7, 6), (4, 5, 6, 7)),
}


def _reference(gmsh: Any, kind: int) -> NDArray:
    """(nodes, 3) in the reference cell."""
    return gmsh.model.mesh.getElementProperties(kind)[4].reshape(-1, 3)


def corner_count(gmsh: Any, kind: int) -> int:
    """That of a type of cell that can be used."""
    for count, kinds in _TYPES.items():
        if kind in kinds:
            return count
    name = gmsh.model.mesh.getElementProperties(kind)[0]
    raise GeometryError(f"the mesh has cells of the type {name}; give cells of first or second order")


def _basis(gmsh: Any, kind: int, places: NDArray, space: str = "Lagrange") -> NDArray:
    return gmsh.model.mesh.getBasisFunctions(kind, places.ravel(), space)[1].reshape(len(places), -1)


def corner_weights(gmsh: Any, kind: int) -> NDArray:
    """(nodes, corners): the weights that put each node of a straight cell in its place."""
    return _basis(gmsh, _TYPES[corner_count(gmsh, kind)][0], _reference(gmsh, kind))


def _find(reference: NDArray, places: NDArray) -> NDArray:
    return np.linalg.norm(places[..., None, :] - reference, axis=-1).argmin(axis=-1)


def faces_of(gmsh: Any, block: Block) -> list[NDArray]:
    """The corners (m, 4) of each face of the cells. A triangle's fourth is -1."""
    faces = (block.cells[:, face] for face in _FACES[corner_count(gmsh, block.kind)])
    return [np.pad(face, ((0, 0), (0, 4 - face.shape[1])), constant_values=-1) for face in faces]


def _rewound(gmsh: Any, points: NDArray, block: Block) -> Block:
    """With the cells that are numbered as their mirror images turned the right way."""
    reference = _reference(gmsh, block.kind)
    count = corner_count(gmsh, block.kind)
    slopes = _basis(gmsh, _TYPES[count][0], reference[:count].mean(axis=0)[None], "GradLagrange").reshape(count, 3)
    mirrored = np.linalg.det(slopes.T @ points[block.cells[:, :count]]) < 0
    swapped = block.cells[:, _find(reference, reference[:, [1, 0, 2]])]
    return block._replace(cells=np.where(mirrored[:, None], swapped, block.cells))


def _completed(gmsh: Any, points: NDArray, blocks: Sequence[Block]) -> tuple[NDArray, list[Block]]:
    """With all the nodes of second order. A node is shared by the cells that share the corners around it."""
    kinds = [_TYPES[corner_count(gmsh, block.kind)][1] for block in blocks]
    keys, places, given = [], [], []
    for block, kind in zip(blocks, kinds, strict=True):
        around = corner_weights(gmsh, kind) > 1e-9
        corners = np.where(around, block.cells[:, None, : around.shape[1]], -1).reshape(-1, around.shape[1])
        keys.append(np.pad(corners, ((0, 0), (0, 8 - around.shape[1])), constant_values=-1))
        places.append((_basis(gmsh, block.kind, _reference(gmsh, kind)) @ points[block.cells]).reshape(-1, 3))
        given.append(np.pad(block.cells, ((0, 0), (0, len(around) - block.cells.shape[1])), constant_values=-1).ravel())
    labels, nodes = row_labels(np.concatenate(keys)), np.concatenate(given)
    numbers = np.full(labels.max() + 1, -1)
    np.maximum.at(numbers, labels, nodes)
    new = np.flatnonzero(numbers < 0)
    numbers[new] = len(points) + np.arange(len(new))
    points = np.vstack([points, np.concatenate(places)[np.unique(labels, return_index=True)[1][new]]])
    cells = np.split(numbers[labels], np.cumsum(list(map(len, keys)))[:-1])
    return points, [
        Block(kind, each.reshape(len(block.cells), -1), block.volumes)
        for block, kind, each in zip(blocks, kinds, cells, strict=True)
    ]


def _tetrahedra(gmsh: Any, block: Block) -> tuple[NDArray, NDArray]:
    """Each cell as a cone from its lowest-numbered corner (Dompierre et al., 1999), and the volume of each part.

    Every quadrilateral is then cut through its own lowest corner, so neighbours cut it alike.
    """
    if block.kind == TETRAHEDRON_10:
        return block.cells, block.volumes
    reference = _reference(gmsh, block.kind)
    count = corner_count(gmsh, block.kind)
    apex = block.cells[:, :count].argmin(axis=1)
    cells, volumes = [], []
    for face in map(np.array, _FACES[count]):
        rows = np.flatnonzero(~np.isin(apex, face))
        rim = face[(block.cells[rows][:, face].argmin(axis=1)[:, None] + np.arange(len(face))) % len(face)]
        for third in range(2, len(face)):
            corners = np.column_stack([rim[:, 0], rim[:, third], rim[:, third - 1], apex[rows]])
            between = _find(reference, (reference[:count, None] + reference[:count]) / 2)
            local = np.hstack([corners, between[corners[:, EDGES[:, 0]], corners[:, EDGES[:, 1]]]])
            cells.append(block.cells[rows[:, None], local])
            volumes.append(block.volumes[rows])
    return np.concatenate(cells), np.concatenate(volumes)


def uniform(gmsh: Any, points: NDArray, blocks: Sequence[Block]) -> tuple[NDArray, NDArray, NDArray]:
    """The points, with new ones after the old; the cells; and the volume of each.

    A mesh of hexahedra alone stays one. Any other is cut into tetrahedra.
    """
    points, blocks = _completed(gmsh, points, [_rewound(gmsh, points, block) for block in blocks])
    whole = all(block.kind == HEXAHEDRON_27 for block in blocks)
    parts = [(block.cells, block.volumes) if whole else _tetrahedra(gmsh, block) for block in blocks]
    cells, volumes = map(np.concatenate, zip(*parts, strict=True))
    return points, cells, volumes
