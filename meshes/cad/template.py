"""The mesh of a reference design, in a form that carries over to other designs.

gmsh makes a base mesh, or only an outline. Grading and sweeping then give points that are a fixed linear function of
the base's. So only the base is ever morphed.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array, eye_array, hstack

from meshes.cad.extrusion import swept
from meshes.cad.jobs import Meshed
from meshes.meshing.grading import Graded

type Patches = Mapping[str, tuple[int, ...]]
"""For each node of a part, the pieces of the skin that move rigidly with it."""


@dataclass(frozen=True, eq=False)
class Template:
    """Lengths are in the model's unit.

    Attributes:
        base: What gmsh made.
        interpolation: From `base.points` to the points.
        cells: (m, 10) or (m, 27).
        solids: (m,) the solid that each cell is in.
        faces: For each node of the part, the points that move rigidly with it.
        edge_loss, omitted: As in `SolidMesh`.
    """

    base: Meshed
    interpolation: csr_array
    cells: NDArray
    solids: NDArray
    faces: Mapping[str, NDArray]
    edge_loss: float = 0.0
    omitted: float = 0.0

    @property
    def remark(self) -> str:
        if (extrusion := self.base.extrusion) is None:
            return ""
        omitted = f", without {len(extrusion.others)} faces that carry next to no strain" if extrusion.others else ""
        return f"swept from the outline{omitted}"

    @property
    def points(self) -> NDArray:
        return self.interpolation @ self.base.points

    @property
    def offsets(self) -> NDArray:
        """How far each point was eased off its curve."""
        return np.abs(self.interpolation[:, : len(self.base.offsets)] @ self.base.offsets)


class Layers(NamedTuple):
    """A sweep's `levels`, as fractions of its depth, and those that each cell of the outline `needs` (m, levels)."""

    levels: NDArray
    needs: NDArray


def template(base: Meshed, patches: Patches, graded: Graded | None = None, layers: Layers | None = None) -> Template:
    """`graded` refines the base's cells. An outline is swept, by default in one layer."""
    mesh = base.cells
    if graded is None:
        used, cells = np.unique(mesh.cells, return_inverse=True)
        graded = Graded(cells, np.arange(len(cells)), eye_array(len(mesh.points), format="csr")[used])
    cells, parents, interpolation = graded
    solids = mesh.solids[parents]

    def within(nodes: NDArray) -> NDArray:
        """The points that depend on these nodes of the base alone."""
        return np.flatnonzero(abs(interpolation) @ ~np.isin(np.arange(len(mesh.points)), nodes) == 0)

    def on_piece(piece: int) -> NDArray:
        return within(mesh.facets[mesh.pieces == piece])

    if (extrusion := base.extrusion) is None:
        # A mesh file has a piece for each facet, and is not refined.
        whole = interpolation.nnz == interpolation.shape[0]
        faces = {
            node: within(mesh.facets[np.isin(mesh.pieces, pieces)])
            if whole
            else np.unique(np.concatenate(list(map(on_piece, pieces))))
            for node, pieces in patches.items()
        }
        return Template(base, interpolation, cells, solids, faces)

    levels, needs = layers or Layers(np.array([0.0, 1.0]), np.ones((len(mesh.cells), 2), dtype=bool))
    used = np.zeros((interpolation.shape[0], len(levels)), dtype=bool)
    np.logical_or.at(used, cells[:, :3], needs[parents, None])
    solid = swept(interpolation @ mesh.points, cells, extrusion.vector, levels, used)
    faces = {}
    for node, pieces in patches.items():
        found = [
            np.isin(solid.nodes, within(base.on_curves[c])) for c, side in extrusion.sides.items() if side in pieces
        ]
        for bottom, top in extrusion.tops.items():
            ends = [height for height, face in enumerate((bottom, top)) if face in pieces]
            found += [np.isin(solid.nodes, on_piece(bottom)) & (solid.heights == height) for height in ends]
        faces[node] = np.flatnonzero(np.any(found, axis=0))
    interpolation = hstack([interpolation[solid.nodes], csr_array(solid.heights[:, None])], "csr")
    return Template(base, interpolation, solid.cells, solids[solid.triangles], faces)
