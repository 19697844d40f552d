"""A user's geometry file as the `Solid` of a part."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import combinations
from typing import ClassVar

import numpy as np

from meshes.cad import jobs
from meshes.cad.isolation import BASE_MEMORY, isolated
from meshes.cad.skin import Skin
from meshes.cad.source import Design
from meshes.errors import GeometryError
from meshes.materials import Material
from meshes.part import Part
from meshes.solid_mesh import SolidMesh

_BYTES_FOR_A_CELL = 4000

type Patches = Mapping[str, tuple[int, ...]]
"""For each node of a part, the pieces of the skin that move rigidly with it."""


@lru_cache(maxsize=128)
def survey(design: Design) -> Skin:
    """The design's faces, solids and groups."""
    return isolated(design.source, jobs.survey, design)


@lru_cache(maxsize=3)
def _meshed(design: Design, size: float | None, refinement: float, max_cells: int) -> jobs.Meshed:
    source = design.source
    if source.kind == "msh" and refinement != 1:
        raise GeometryError(f"{source.name} is a finished mesh, and takes no refinement; give a finer file instead")
    memory = BASE_MEMORY + _BYTES_FOR_A_CELL * max_cells
    return isolated(source, jobs.meshed, design, size and size / source.unit, refinement, max_cells, memory=memory)


def ties_of(skin: Skin, patches: Patches) -> tuple[tuple[str, ...], ...]:
    """The nodes on each connected body. Raises GeometryError if one has none, or if two nodes' faces touch."""
    masks = {node: np.isin(skin.pieces, pieces) for node, pieces in patches.items()}
    for first, second in combinations(masks, 2):
        if np.isin(skin.triangles[masks[first]], skin.triangles[masks[second]]).any():
            raise GeometryError(f'the faces of ports "{first}" and "{second}" touch; each is rigid, so keep them apart')
    ties: dict[int, list[str]] = {body: [] for body in skin.bodies.values()}
    for node, mask in masks.items():
        for body in {skin.bodies[solid] for solid in np.unique(skin.solids[mask]).tolist()}:
            ties[body].append(node)
    for solid, body in skin.bodies.items():
        if not ties[body]:
            raise GeometryError(
                f"solid {solid} is loose: it has no port, and shares no face with a solid that has; join or remove it"
            )
    return tuple(map(tuple, ties.values()))


@dataclass(frozen=True)
class CadSolid:
    """
    reference: the design whose mesh is moved onto this one, so that a result never depends on the runs before it.
    alike: whether the ports and materials are on the same faces and solids as in the reference.
    materials: that of each solid.
    size: of the cells, in metres; None to suit the shape.
    """

    design: Design
    reference: Design
    alike: bool
    patches: Patches
    materials: Mapping[int, Material]
    size: float | None
    ties: tuple[tuple[str, ...], ...] = field(repr=False)
    # Raise this when the meshes change, so that stored runs are not reused.
    revision: int = 1
    cell: ClassVar[str] = "tetrahedron"
    tag = "cad solid"

    def crossing(self) -> None:
        """None is looked for here: only the solid solver takes this shape, and it searches the mesh."""

    def check(self, refinement: float, max_cells: int) -> None:
        """Raise GeometryError if the reference design has no mesh within the limit."""
        _meshed(self.reference, self.size, refinement, max_cells)

    def mesh(self, part: Part, refinement: float, max_cells: int) -> SolidMesh:
        cells, radii, anchors, distorted = _meshed(self.reference, self.size, refinement, max_cells)
        source = self.design.source
        points = cells.points
        if self.design != self.reference:
            moved = (
                isolated(source, jobs.morphed, self.design, cells, anchors)
                if self.alike
                else "a selector picks other faces or solids than in the reference design"
            )
            if isinstance(moved, str):
                warnings.warn(f"the part was meshed afresh, which adds noise, because {moved}", stacklevel=2)
                cells, radii, _, distorted = _meshed(self.design, self.size, refinement, max_cells)
            points = cells.points if isinstance(moved, str) else moved
        if distorted:
            warnings.warn("some cells are too coarse to follow the curves; raise solver.refinement", stacklevel=2)
        used, numbered = np.unique(cells.cells, return_inverse=True)
        faces = {
            node: np.searchsorted(used, np.unique(cells.facets[np.isin(cells.pieces, pieces)]))
            for node, pieces in self.patches.items()
        }
        materials = tuple(dict.fromkeys(self.materials.values()))
        regions = np.zeros(max(self.materials) + 1, dtype=int)
        regions[list(self.materials)] = [materials.index(material) for material in self.materials.values()]
        return SolidMesh(
            points=source.unit * points[used],
            cells=numbered.reshape(cells.cells.shape),
            regions=regions[cells.solids],
            materials=materials,
            faces=faces,
            gauge=cells.points[used] / radii.max(),
            reach=radii[used] / radii.max(),
        )
