"""Boolean operations on the open OpenCASCADE model: joining its solids, and imprinting patches on their faces."""

from collections.abc import Sequence
from itertools import combinations
from typing import Any

import numpy as np

from meshes.cad.reading.skin import Contact
from meshes.cad.reading.source import Region
from meshes.errors import GeometryError

# Joining must keep each solid's volume to this fraction.
_VOLUME_KEPT = 0.02

type Heirs = dict[tuple[int, int], list[tuple[int, int]]]
"""What has become of each entity, by its dimension and number."""


class NotJoinedError(GeometryError):
    """The solids cannot be made one model. If that is because some overlap, `contacts` say how they all meet."""

    def __init__(self, message: str, contacts: Sequence[Contact] = ()) -> None:
        super().__init__(message)
        self.contacts = contacts


def _fragment(gmsh: Any, given: list[tuple[int, int]], tolerance: float) -> Heirs:
    gmsh.option.setNumber("Geometry.ToleranceBoolean", tolerance)
    gmsh.option.setNumber("Geometry.OCCBooleanPreserveNumbering", 1)
    heirs = dict(zip(given, gmsh.model.occ.fragment(given, [])[1], strict=True))
    gmsh.model.occ.synchronize()
    return heirs


def glue(gmsh: Any, surfaces: Sequence[int], tolerance: float) -> Heirs:
    """Make solids that touch within `tolerance` share their faces. These `surfaces` are followed too."""
    occ = gmsh.model.occ
    volumes = {volume: occ.getMass(*volume) for volume in gmsh.model.getEntities(3)}
    cure = "leave some out with part.exclude, change part.join_tolerance, or unite them"
    try:
        heirs = _fragment(gmsh, [*volumes, *((2, tag) for tag in surfaces)], tolerance)
    except Exception:  # gmsh raises nothing more specific
        raise NotJoinedError(f"OpenCASCADE could not join the solids; {cure}") from None
    faces = {v: {face for heir in heirs[v] for face in gmsh.model.getAdjacencies(*heir)[1].tolist()} for v in volumes}
    contacts = []
    for first, second in combinations(volumes, 2):
        if common := set(heirs[first]).intersection(heirs[second]):
            contacts.append(Contact("overlap", first[1], second[1], np.array(occ.getCenterOfMass(*min(common)))))
        elif shared := faces[first] & faces[second]:
            contacts.append(Contact("joined", first[1], second[1], np.array(occ.getCenterOfMass(2, min(shared)))))
    if any(contact.kind == "overlap" for contact in contacts):
        raise NotJoinedError("some solids overlap", contacts)
    for volume, before in volumes.items():
        if heirs[volume] != [volume] or abs(occ.getMass(*volume) - before) > _VOLUME_KEPT * abs(before):
            raise NotJoinedError(f"joining the solids spoils solid {volume[1]}; {cure}")
    return heirs


def imprint(gmsh: Any, surfaces: Sequence[int], region: Region) -> Heirs:
    """Split the solids' `surfaces` where they leave the region."""
    occ = gmsh.model.occ
    size = np.subtract(region.high, region.low)
    centre = region.low + size / 2
    tool = [(3, occ.addSphere(*centre, size[0] / 2) if region.ball else occ.addBox(*region.low, *size))]
    if region.ball:  # a pole or the seam that lies in a face would leave slivers
        occ.rotate(tool, *centre, 0.53, 0.71, 0.46, 1.0)
    boxes = {tag: np.reshape(gmsh.model.getBoundingBox(2, tag), (2, 3)) for tag in surfaces}
    near = [(2, tag) for tag, (low, high) in boxes.items() if (low < region.high).all() and (high > region.low).all()]
    patches = [patch for face in near for patch in occ.intersect(occ.copy([face]), occ.copy(tool))[0]]
    occ.remove(tool, recursive=True)
    return (
        _fragment(gmsh, [*gmsh.model.getEntities(3), *((2, tag) for tag in surfaces), *patches], 0.0) if patches else {}
    )
