"""Solids from a CAD file's loose surfaces, which is how IGES holds most parts. Call this only through `isolated`."""

from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

from meshes.errors import GeometryError
from meshes.lengths import Ruler
from meshes.part import connected

SEWN = "sewn surfaces"
# As a fraction of the diagonal. A surface model's trimmed edges are fitted one by one, and meet less well than solids.
_TOLERANCE = 1e-4


def loose(gmsh: Any, dimension: int) -> list[tuple[int, int]]:
    """The model's entities of this dimension that bound nothing."""
    return [each for each in gmsh.model.getEntities(dimension) if not len(gmsh.model.getAdjacencies(*each)[0])]


def diagonal_of(gmsh: Any) -> float:
    """That of the box around the model's surfaces."""
    boxes = np.array([gmsh.model.getBoundingBox(*each) for each in gmsh.model.getEntities(2)]).reshape(-1, 3)
    return float(np.linalg.norm(np.ptp(boxes, axis=0))) if len(boxes) else 0.0


def import_solids(gmsh: Any, path: Path, kind: str, unit: float, tolerance: float | None) -> list[str]:
    """Load the file's solids, and one more for each closed shell of its other surfaces. Returns cautions."""
    model = gmsh.model
    model.occ.importShapes(str(path), highestDimOnly=False, format=kind)
    model.occ.synchronize()
    ruler = Ruler(unit, diagonal_of(gmsh))
    surfaces = loose(gmsh, 2)
    for dimension in (2, 1, 0):
        if entities := loose(gmsh, dimension):
            model.occ.remove(entities, recursive=True)
            model.occ.synchronize()
    if not surfaces:
        return []
    tolerance = _TOLERANCE * ruler.diagonal if tolerance is None else tolerance
    sewn = path.with_name("sewn-surfaces.brep")
    count, place = _sew(gmsh, path, kind, sewn, tolerance)
    if sewn.exists():
        volumes = model.occ.importShapes(str(sewn))
        model.occ.synchronize()
        for volume in volumes:
            model.setEntityName(*volume, SEWN)
    if not count:
        return []
    problem = (
        f"{count} surfaces do not close within {ruler.length(tolerance)}, with a free edge at {ruler.place(place)}"
    )
    cure = "export a closed solid, or raise part.join_tolerance"
    if not model.getEntities(3):
        raise GeometryError(f"the file holds only surfaces, and no solid: {problem}; {cure}")
    return [f"{problem}, and are left out; if they are part of it, {cure}"]


def _sew(gmsh: Any, path: Path, kind: str, out: Path, tolerance: float) -> tuple[int, list[float]]:
    """Write the closed shells to `out`. Returns how many surfaces are left over, and a place where they are open."""
    model = gmsh.model
    previous = model.getCurrent()
    model.add("sewing")  # gmsh sews a whole model or nothing, and the solids must stay as they are
    model.occ.importShapes(str(path), highestDimOnly=False, format=kind)
    model.occ.remove(model.occ.getEntities(3), recursive=True)
    fixes = dict.fromkeys(("fixDegenerated", "fixSmallEdges", "fixSmallFaces", "makeSolids"), False)
    model.occ.healShapes(tolerance=tolerance, sewFaces=True, **fixes)
    model.occ.synchronize()
    # A seam is in its face's boundary twice.
    rims = {face: [abs(tag) for _, tag in model.getBoundary([(2, face)], False)] for _, face in model.getEntities(2)}
    uses = Counter(curve for rim in rims.values() for curve in rim)
    free = {curve for curve, count in uses.items() if count == 1 and model.occ.getMass(1, curve) > tolerance}
    ties = (map(str, model.getAdjacencies(1, curve)[0]) for curve in uses)
    shell_of = connected(map(str, rims), ties)
    left_over = 0
    for shell in sorted(set(shell_of.values())):
        faces = [face for face in rims if shell_of[str(face)] == shell]
        if any(free.intersection(rims[face]) for face in faces):
            left_over += len(faces)
        else:
            model.occ.addVolume([model.occ.addSurfaceLoop(faces)])
    place = list(model.occ.getCenterOfMass(1, min(free))) if free else []
    model.occ.synchronize()
    if model.getEntities(3):
        gmsh.write(str(out))
    model.remove()
    model.setCurrent(previous)
    return left_over, place
