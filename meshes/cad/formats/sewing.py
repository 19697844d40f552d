"""Solids from a CAD file's loose surfaces, which is how IGES holds most parts. Call this only through `isolated`."""

from collections import Counter
from itertools import permutations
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
    model, occ = gmsh.model, gmsh.model.occ
    previous = model.getCurrent()
    model.add("sewing")  # gmsh sews a whole model or nothing, and the solids must stay as they are
    occ.importShapes(str(path), highestDimOnly=False, format=kind)
    occ.remove(occ.getEntities(3), recursive=True)
    occ.synchronize()
    # Bodies that touch would be sewn to each other, so they are moved apart for the while.
    start, pitch = occ.getCenterOfMass(*model.getEntities(2)[0])[0], 4 * diagonal_of(gmsh)
    for number, faces in enumerate(_bodies(gmsh, tolerance)[1:], 1):
        occ.translate([(2, face) for face in faces], number * pitch, 0, 0)
    fixes = dict.fromkeys(("fixDegenerated", "fixSmallEdges", "fixSmallFaces", "makeSolids"), False)
    occ.healShapes(tolerance=tolerance, sewFaces=True, **fixes)
    occ.synchronize()

    def way_back(dimension: int, tag: int) -> tuple[float, float, float]:
        return -pitch * round((occ.getCenterOfMass(dimension, tag)[0] - start) / pitch), 0, 0

    rims = _rims(gmsh, tolerance)
    uses = Counter(curve for rim in rims.values() for curve in rim)
    free = {curve for curve, count in uses.items() if count != 2}
    place = np.add(occ.getCenterOfMass(1, min(free)), way_back(1, min(free))).tolist() if free else []
    shell_of = connected(map(str, rims), (map(str, model.getAdjacencies(1, curve)[0]) for curve in uses))
    left_over, volumes = 0, []
    for shell in sorted(set(shell_of.values())):
        faces = [face for face in rims if shell_of[str(face)] == shell]
        if any(free.intersection(rims[face]) for face in faces):
            left_over += len(faces)
        else:
            volumes.append(occ.addVolume([occ.addSurfaceLoop(faces)]))
    for volume in volumes:
        if (move := way_back(3, volume))[0]:
            occ.translate([(3, volume)], *move)
    occ.synchronize()
    if volumes:
        _hollow(gmsh, volumes)
        gmsh.write(str(out))
    model.remove()
    model.setCurrent(previous)
    return left_over, place


def _rims(gmsh: Any, tolerance: float) -> dict[int, list[int]]:
    """The curves around each surface, but for those of no length. A seam is there twice."""
    model = gmsh.model
    return {
        face: [
            abs(tag) for _, tag in model.getBoundary([(2, face)], False) if model.occ.getMass(1, abs(tag)) > tolerance
        ]
        for _, face in model.getEntities(2)
    }


def _bodies(gmsh: Any, tolerance: float) -> list[list[int]]:
    """The surfaces in the file's order, cut wherever every edge so far has met its partner."""
    bodies: list[list[int]] = [[]]
    waiting = np.empty((0, 4))
    for face, rim in _rims(gmsh, tolerance).items():
        bodies[-1].append(face)
        for curve in rim:
            mark = [*gmsh.model.occ.getCenterOfMass(1, curve), gmsh.model.occ.getMass(1, curve) / 10]
            partners = np.flatnonzero(np.abs(waiting - mark).max(axis=1) <= tolerance)
            waiting = np.delete(waiting, partners[0], axis=0) if len(partners) else np.vstack([waiting, mark])
        if not len(waiting):
            bodies.append([])
    return [faces for faces in bodies if faces]


def _hollow(gmsh: Any, volumes: list[int]) -> None:
    """Take a shell that lies wholly in the material of another for a void in it."""
    model = gmsh.model
    boxes = {volume: np.reshape(model.getBoundingBox(3, volume), (2, 3)) for volume in volumes}
    for outer, inner in permutations(volumes, 2):
        if boxes.keys() >= {outer, inner} and (np.sign(boxes[inner] - boxes[outer]) == [[1], [-1]]).all():
            faces = model.getAdjacencies(3, inner)[1].tolist()
            spots = [
                model.getClosestPoint(2, face, np.add(model.occ.getCenterOfMass(2, face), 1e-6))[0] for face in faces
            ]
            spots.append(model.occ.getCenterOfMass(3, inner))
            if model.isInside(3, outer, np.ravel(spots)) == len(spots):
                model.occ.cut([(3, outer)], [(3, inner)])
                model.occ.synchronize()
                del boxes[inner]
