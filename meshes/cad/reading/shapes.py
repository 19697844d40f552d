"""The solids of a STEP, BREP or .geo file, and their skin. Call this only through `isolated`."""

from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from meshes.cad.reading.cells import TRIANGLE
from meshes.cad.reading.opening import Nodes, groups, opened, tags
from meshes.cad.reading.skin import Skin
from meshes.cad.reading.source import Design
from meshes.errors import GeometryError
from meshes.part import connected

_SKIN_CELLS_IN_A_CIRCLE = 24
_SKIN_CELLS_IN_THE_DIAGONAL = 16


class Shape(NamedTuple):
    """The open model. `faces` holds the surfaces of each volume, and `groups` the physical groups by dimension."""

    gmsh: Any
    faces: dict[int, list[int]]
    groups: dict[int, dict[str, list[int]]]
    opencascade: bool

    @property
    def surfaces(self) -> list[int]:
        return sorted({face for boundary in self.faces.values() for face in boundary})


def _glue(gmsh: Any, named: dict[int, dict[str, list[int]]]) -> None:
    """Make touching solids share their faces, and keep the groups up to date."""
    volumes = gmsh.model.getEntities(3)
    given = volumes + [(2, tag) for tag in sorted({tag for group in named[2].values() for tag in group})]
    heirs = dict(zip(given, gmsh.model.occ.fragment(given, [])[1], strict=True))
    owners: dict[tuple[int, int], int] = {}
    for volume in volumes:
        for heir in heirs[volume]:
            if (owner := owners.setdefault(heir, volume[1])) != volume[1]:
                place = ", ".join(f"{x:.6g}" for x in gmsh.model.occ.getCenterOfMass(*heir))
                raise GeometryError(f"solids {owner} and {volume[1]} overlap around ({place}); unite or trim them")
    gmsh.model.occ.synchronize()
    for dimension, table in named.items():
        table.update({name: [new for tag in old for _, new in heirs[dimension, tag]] for name, old in table.items()})


@contextmanager
def shape_of(design: Design) -> Iterator[Shape]:
    """The design's solids, glued where they touch, and not yet meshed."""
    with opened(design) as gmsh:
        if not tags(gmsh, 3):
            found = "only surfaces" if tags(gmsh, 2) else "no geometry"
            raise GeometryError(f"the file holds {found}, and no solid; export it as a closed solid")
        gmsh.model.mesh.clear()
        named = {dimension: groups(gmsh, dimension) for dimension in (2, 3)}
        opencascade = set(gmsh.model.occ.getEntities(3)) == set(gmsh.model.getEntities(3))
        if opencascade and len(tags(gmsh, 3)) > 1:
            _glue(gmsh, named)
        faces = {tag: sorted(set(gmsh.model.getAdjacencies(3, tag)[1].tolist())) for tag in tags(gmsh, 3)}
        for name, value in {"ElementOrder": 1, "SecondOrderLinear": 0, "LcIntegrationPrecision": 1e-4}.items():
            gmsh.option.setNumber(f"Mesh.{name}", value)
        gmsh.option.setNumber("General.NumThreads", 1)
        yield Shape(gmsh, faces, named, opencascade)


@lru_cache(maxsize=4)
def skin_of(design: Design) -> Skin:
    """Its triangles do not depend on the study's cell size or refinement."""
    with shape_of(design) as shape:
        gmsh = shape.gmsh
        boxes = np.array([gmsh.model.getBoundingBox(3, tag) for tag in shape.faces]).reshape(-1, 3)
        diagonal = float(np.linalg.norm(np.ptp(boxes, axis=0)))
        for field in gmsh.model.mesh.field.list():
            gmsh.model.mesh.field.remove(field)
        sizes = {"Max": diagonal / _SKIN_CELLS_IN_THE_DIAGONAL, "Min": diagonal / 2000, "Factor": 1, "FromPoints": 0}
        for name, value in (sizes | {"FromCurvature": _SKIN_CELLS_IN_A_CIRCLE, "ExtendFromBoundary": 0}).items():
            gmsh.option.setNumber(f"Mesh.MeshSize{name}", value)
        gmsh.model.mesh.generate(2)
        if list(gmsh.model.mesh.getElementTypes(2)) != [TRIANGLE]:
            raise GeometryError("its faces do not mesh in triangles; remove Recombine, or give the mesh as a .msh")
        nodes = Nodes(gmsh)
        blocks = [nodes.elements(TRIANGLE, boundary) for boundary in shape.faces.values()]
        exact = {
            face: (gmsh.model.occ.getMass(2, face), np.array(gmsh.model.occ.getCenterOfMass(2, face)))
            for face in (shape.surfaces if shape.opencascade else ())
        }
    triangles, faces = map(np.concatenate, zip(*blocks, strict=True))
    uses = Counter(face for boundary in shape.faces.values() for face in boundary)
    shared = [face for face, count in uses.items() if count > 1]
    ties = ([str(tag) for tag, boundary in shape.faces.items() if face in boundary] for face in shared)
    return Skin(
        points=nodes.points,
        triangles=triangles,
        faces=faces,
        solids=np.repeat(list(shape.faces), [len(entities) for _, entities in blocks]),
        pieces=faces,
        outer=~np.isin(faces, shared),
        bodies={int(tag): body for tag, body in connected(map(str, shape.faces), ties).items()},
        face_groups={name: np.array(group) for name, group in shape.groups[2].items()},
        solid_groups={name: np.array(group) for name, group in shape.groups[3].items()},
        exact=exact,
    )
