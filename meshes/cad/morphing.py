"""Mesh morphing: one design's mesh is moved onto another of the same topology, to avoid remeshing noise.

Nodes on curves keep their fraction of the curve's parameter. Faces and then volumes follow their boundaries.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array, csr_array
from scipy.sparse.linalg import splu

from meshes.cad.reading.cells import Cells, qualities, straightened
from meshes.cad.reading.opening import Nodes, tags
from meshes.meshing.grading import EDGES

# A moved cell must keep this fraction of its quality.
LEAST_QUALITY = 0.1


def _topology(gmsh: Any) -> list[object]:
    model = gmsh.model
    return [(entity, model.getAdjacencies(*entity)[1].tolist()) for entity in model.getEntities()]


def _bounds(gmsh: Any, curve: int) -> tuple[float, float]:
    (low,), (high,) = gmsh.model.getParametrizationBounds(1, curve)
    return low, high


def laplacian(points: NDArray, simplices: NDArray) -> csr_array:
    """(n, n) of linear triangles or tetrahedra. It is not weighted by volume, so small cells keep their shape."""
    count = simplices.shape[1]
    differences = np.column_stack([-np.ones(count - 1), np.eye(count - 1)])
    edges = differences @ points[simplices]
    blocks = differences.T @ np.linalg.inv(edges @ edges.transpose(0, 2, 1)) @ differences
    places = np.repeat(simplices, count, axis=1).ravel(), np.tile(simplices, count).ravel()
    return coo_array((blocks.ravel(), places), shape=(len(points), len(points))).tocsr()


def _follow(points: NDArray, moves: NDArray, known: NDArray, elements: NDArray) -> None:
    """Fill in `moves` for the elements' other nodes: an affine map fitted to the known ones, and a harmonic rest."""
    count = 3 if elements.shape[1] == 6 else 4
    used, local = np.unique(elements[:, :count], return_inverse=True)
    local = local.reshape(-1, count)
    held = known[used]
    if not held.all():
        offsets = points[used] - points[used[held]].mean(axis=0)
        terms = np.column_stack([offsets / np.abs(offsets).max(), np.ones(len(used))])
        affine = terms @ np.linalg.lstsq(terms[held], moves[used[held]], rcond=1e-6)[0]
        rows = laplacian(offsets, local)[~held]
        rest = splu(rows[:, ~held].tocsc()).solve(rows[:, held] @ (affine - moves[used])[held])
        moves[used[~held]] = affine[~held] + rest
    middles = elements[:, count:]
    loose = ~known[middles]
    moves[middles[loose]] = moves[elements[:, EDGES[: middles.shape[1]]][loose]].mean(axis=1)


@dataclass(frozen=True, eq=False)
class Anchors:
    """Where a mesh's nodes lie on its CAD model: the nodes of each point, and of each curve with their fractions of it.

    `curvedness` is below 1 for the nodes that were moved towards a chord, so that their cells do not invert.
    """

    topology: list[object]
    points: dict[int, NDArray]
    curves: dict[int, tuple[NDArray, NDArray]]
    curvedness: NDArray

    @classmethod
    def of(cls, gmsh: Any, nodes: Nodes, curvedness: NDArray) -> "Anchors":
        """Those of the current mesh."""
        points = {tag: nodes.places(gmsh.model.mesh.getNodes(0, tag)[0]) for tag in tags(gmsh, 0)}
        curves = {}
        for tag in tags(gmsh, 1):
            numbers, _, parameters = gmsh.model.mesh.getNodes(1, tag)
            if len(numbers) and len(parameters) == len(numbers):
                low, high = _bounds(gmsh, tag)
                curves[tag] = nodes.places(numbers), (parameters - low) / (high - low)
        return cls(_topology(gmsh), points, curves, curvedness)

    def fit(self, gmsh: Any) -> bool:
        """Whether the current model has the same points, curves, faces and solids, joined in the same way."""
        return _topology(gmsh) == self.topology

    def moved(self, gmsh: Any, mesh: Cells, normal: NDArray | None = None) -> NDArray | None:
        """The mesh's points on the current model, or None if that spoils a cell. An outline has a `normal`."""
        points = mesh.points
        moves = np.zeros_like(points)
        known = np.zeros(len(points), dtype=bool)

        def place(nodes: NDArray, coordinates: NDArray) -> None:
            moves[nodes] = np.reshape(coordinates, (-1, 3)) - points[nodes]
            known[nodes] = True

        for tag, nodes in self.points.items():
            place(nodes, gmsh.model.getValue(0, tag, []))
        for tag, (nodes, fractions) in self.curves.items():
            low, high = _bounds(gmsh, tag)
            place(nodes, gmsh.model.getValue(1, tag, low + fractions * (high - low)))
        for face in np.unique(mesh.pieces).tolist():
            facets = mesh.facets[mesh.pieces == face]
            _follow(points, moves, known, facets)
            inner = np.unique(facets[~known[facets]])
            if len(inner) and gmsh.model.getType(2, face) != "Plane":
                place(inner, gmsh.model.getClosestPoint(2, face, (points + moves)[inner].ravel())[0])
            known[inner] = True
        _follow(points, moves, known, mesh.cells)
        result = straightened(points + moves, mesh.cells, self.curvedness)
        before, after = (qualities(gmsh, state, mesh.cells, normal) for state in (points, result))
        if normal is not None:  # a triangle that has turned over has no negative Jacobian of its own
            old, new = (
                np.cross(*(state[mesh.cells[:, 1:3]] - state[mesh.cells[:, :1]]).swapaxes(0, 1))
                for state in (points, result)
            )
            after *= np.sign((old * new).sum(axis=1))
        return result if (after > LEAST_QUALITY * before).all() else None
