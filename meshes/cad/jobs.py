"""What the child process is asked to do with a user's file. Call these only through `isolated`."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from meshes.cad.cells import TETRAHEDRON_10, TRIANGLE_6, Cells, qualities, require_size, straightened
from meshes.cad.mesh_file import read_mesh
from meshes.cad.morphing import Anchors
from meshes.cad.opening import Nodes
from meshes.cad.shapes import Shape, shape_of, skin_of
from meshes.cad.sizing import CELLS_IN_A_CIRCLE, local_scale
from meshes.cad.skin import Skin
from meshes.cad.source import Design
from meshes.errors import GeometryError

_OVERLAP_PROBES = 2000
_STRAIGHTENING_ROUNDS = 12
# Straightening may move a node off the surface by this fraction of the local scale before the user is told.
_HARMLESS_OFFSET = 0.25
# gmsh fills a cube as wide as its cell size with about this many tetrahedra.
_CELLS_IN_A_CUBE = 4.5


class Meshed(NamedTuple):
    """`gauge_radii` is (n,), in the model's unit. A mesh from a file has no anchors."""

    cells: Cells
    gauge_radii: NDArray
    anchors: Anchors | None = None
    distorted: bool = False


def survey(design: Design) -> Skin:
    """The design's skin, once its solids are known not to overlap."""
    skin = read_mesh(design)[1] if design.source.kind == "msh" else skin_of(design)
    if not skin.exact and len(set(skin.bodies.values())) > 1:  # OpenCASCADE has checked its own solids exactly
        probes = np.arange(0, len(skin.spots), math.ceil(len(skin.spots) / _OVERLAP_PROBES))
        for probe, solid in skin.enclosing(skin.spots[probes]).tolist():
            if skin.bodies[owner := int(skin.solids[probes[probe]])] != skin.bodies[solid]:
                raise GeometryError(f"solids {min(owner, solid)} and {max(owner, solid)} overlap; unite or trim them")
    return replace(skin)  # without its cached arrays


def _read_cells(shape: Shape) -> tuple[Cells, Nodes]:
    nodes = Nodes(shape.gmsh)
    cells, solids = nodes.elements(TETRAHEDRON_10, list(shape.faces))
    if empty := set(shape.faces).difference(solids.tolist()):
        raise GeometryError(f"gmsh could not fill solid {min(empty)}; look for slivers and gaps in it")
    return Cells(nodes.points, cells, solids, *nodes.elements(TRIANGLE_6, shape.surfaces)), nodes


def _fill(shape: Shape, max_cells: int) -> tuple[Cells, Nodes, NDArray]:
    """Mesh the open model in curved ten-node tetrahedra, straightened where they would be inverted."""
    mesh = shape.gmsh.model.mesh
    mesh.generate(2)
    require_size(sum(map(len, mesh.getElements(2)[1])) / 2, max_cells, "would have over")
    mesh.generate(3)
    require_size(sum(map(len, mesh.getElements(3)[1])), max_cells)
    mesh.setOrder(2)
    cells, nodes = _read_cells(shape)
    # gmsh's own optimiser for curved cells can abort, and its moves could not be carried to another design.
    curvedness = np.ones(len(cells.points))
    points = cells.points
    for _ in range(_STRAIGHTENING_ROUNDS):
        bad = qualities(shape.gmsh, points, cells.cells) <= 0
        if not bad.any():
            return replace(cells, points=points), nodes, curvedness
        curvedness[cells.cells[bad, 4:]] *= 0.25
        points = straightened(cells.points, cells.cells, curvedness)
    place = ", ".join(f"{x:.6g}" for x in points[cells.cells[bad][0]].mean(axis=0))
    raise GeometryError(f"{bad.sum()} cells are inverted or flat, the first at ({place}); look for slivers there")


def meshed(design: Design, size: float | None, refinement: float, max_cells: int) -> Meshed:
    """The design's own mesh. `size` is in the model's unit; without it, the cells follow the local scale."""
    if design.source.kind == "msh":
        cells, skin = read_mesh(design)
        require_size(len(cells.cells) * (6 if cells.cells.shape[1] == 27 else 1), max_cells, "counts as")
        return Meshed(cells, cells.gauge_radii(local_scale(skin)[0]))
    skin = skin_of(design)
    scale, triangles = local_scale(skin)
    with shape_of(design) as shape:
        gmsh = shape.gmsh
        largest = min(size or scale.largest, gmsh.option.getNumber("Mesh.MeshSizeMax"))
        factor = gmsh.option.getNumber("Mesh.MeshSizeFactor") / refinement
        volume = sum(gmsh.model.occ.getMass(3, tag) for tag in shape.faces) if shape.opencascade else 0.0
        on_skin = max(2 * skin.areas.sum() / largest**2, 0 if size else triangles) / factor**2
        expected = max(on_skin, _CELLS_IN_A_CUBE * volume / (largest * factor) ** 3)
        if expected > 2 * max_cells:  # a near miss is left to the exact count
            require_size(float(f"{expected:.2g}"), max_cells, "would have about")
        sizes = {"Max": largest, "Factor": factor, "FromCurvature": CELLS_IN_A_CIRCLE, "ExtendFromBoundary": 0}
        sizes["Min"] = min(scale.lengths.min(initial=scale.largest), largest)
        for name, value in sizes.items():
            gmsh.option.setNumber(f"Mesh.MeshSize{name}", value)
        gmsh.option.setNumber("Mesh.FlexibleTransfinite", 1)
        if not size:
            gmsh.model.mesh.setSizeCallback(lambda _dim, _tag, x, y, z, h: min(h, scale.at(np.array([x, y, z]))))
        cells, nodes, curvedness = _fill(shape, max_cells)
        offsets = np.linalg.norm(cells.points - nodes.points, axis=1)
        distorted = any(offsets[n] > _HARMLESS_OFFSET * scale.at(nodes.points[n]) for n in np.flatnonzero(offsets))
        return Meshed(cells, cells.gauge_radii(scale), Anchors.of(gmsh, nodes, curvedness), distorted)


def morphed(design: Design, cells: Cells, anchors: Anchors) -> NDArray | str:
    """The points of another design's mesh on this one, or the reason why there are none."""
    with shape_of(design) as shape:
        if not anchors.fit(shape.gmsh):
            return "the CAD model's faces and edges differ from the reference design's"
        points = anchors.moved(shape.gmsh, cells)
        return "the reference design's mesh does not stretch so far" if points is None else points
