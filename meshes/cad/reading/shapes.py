"""The solids of a CAD file, and their skin. Call this only through `isolated`."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from meshes.cad.formats.sewing import diagonal_of, loose
from meshes.cad.reading import face_types
from meshes.cad.reading.cells import TRIANGLE
from meshes.cad.reading.contacts import find_contacts
from meshes.cad.reading.joining import Heirs, NotJoinedError, glue, imprint
from meshes.cad.reading.naming import kept_solids
from meshes.cad.reading.opening import Nodes, groups, opened, tags
from meshes.cad.reading.skin import SAGITTA, Contact, Skin
from meshes.cad.reading.source import Design
from meshes.errors import GeometryError
from meshes.meshing.connectivity import coincident
from meshes.part import connected

_SKIN_CELLS_IN_A_CIRCLE = 24
_SKIN_CELLS_IN_THE_DIAGONAL = 16
_ROUNDING = 1e-10


@dataclass(frozen=True)
class Shape:
    """The open model.

    Attributes:
        faces: The surfaces of each volume.
        groups: The physical groups, by dimension.
        parents: The face that a surface is only a piece of.
        faceted: Whether the file gave its faces as triangles.
        names, tolerance, cautions: As in `Skin`.
    """

    gmsh: Any
    faces: Mapping[int, list[int]]
    groups: Mapping[int, Mapping[str, list[int]]]
    opencascade: bool
    parents: Mapping[int, int]
    faceted: bool
    names: Mapping[int, str]
    tolerance: float
    cautions: Sequence[str]

    @property
    def surfaces(self) -> list[int]:
        return sorted({face for boundary in self.faces.values() for face in boundary})

    def after(self, heirs: Heirs) -> "Shape":
        """Once a Boolean operation has split some surfaces."""
        named = {
            dimension: {
                name: [new for tag in old for _, new in heirs.get((dimension, tag), [(dimension, tag)])]
                for name, old in table.items()
            }
            for dimension, table in self.groups.items()
        }
        return replace(self, faces=_faces(self.gmsh), groups=named)


def _faces(gmsh: Any) -> dict[int, list[int]]:
    return {tag: sorted(set(gmsh.model.getAdjacencies(3, tag)[1].tolist())) for tag in tags(gmsh, 3)}


@contextmanager
def shape_of(design: Design, *, joined: bool = True) -> Iterator[Shape]:
    """The design's solids, not yet meshed. If `joined`, they are glued where they touch, and have their patches."""
    with opened(design) as (gmsh, cautions, parents):
        model = gmsh.model
        if not tags(gmsh, 3):
            found = "only surfaces" if tags(gmsh, 2) else "no geometry"
            raise GeometryError(f"the file holds {found}, and no solid; export it as a closed solid")
        model.mesh.clear()
        faceted = design.source.kind == "stl"
        opencascade = set(model.occ.getEntities(3)) == set(model.getEntities(3))
        names = {tag: model.getEntityName(3, tag).removeprefix("Shapes/").strip("/") for tag in tags(gmsh, 3)}
        named = {dimension: groups(gmsh, dimension) for dimension in (2, 3)}
        tolerance = design.tolerance(diagonal_of(gmsh))
        cautions = [*cautions, *_strays(gmsh, named[2])]
        if left_out := [(3, tag) for tag in sorted(names.keys() - kept_solids(design, names, named[3]))]:
            if opencascade:
                model.occ.remove(left_out, recursive=True)
                model.occ.synchronize()
            else:
                model.removeEntities(left_out, recursive=True)
            present = {dimension: set(tags(gmsh, dimension)) for dimension in named}
            named = {d: {name: sorted(present[d].intersection(old)) for name, old in named[d].items()} for d in named}
        shape = Shape(gmsh, _faces(gmsh), named, opencascade, parents, faceted, names, tolerance, cautions)
        if joined:
            shape = _joined(shape, design)
        for name, value in {"ElementOrder": 1, "SecondOrderLinear": 0, "LcIntegrationPrecision": 1e-4}.items():
            gmsh.option.setNumber(f"Mesh.{name}", value)
        gmsh.option.setNumber("General.NumThreads", 1)
        yield shape


def _joined(shape: Shape, design: Design) -> Shape:
    if shape.opencascade and len(shape.faces) > 1:
        grouped = sorted({tag for group in shape.groups[2].values() for tag in group})
        shape = shape.after(glue(shape.gmsh, grouped, shape.tolerance))
    for region in design.imprints:
        if not shape.opencascade:
            raise GeometryError("a patch cannot be cut into the faces of this file; give STEP, or take whole faces")
        heirs = imprint(shape.gmsh, shape.surfaces, region)
        parents = {new: shape.parents.get(old, old) for old in shape.surfaces for _, new in heirs.get((2, old), ())}
        shape = replace(shape.after(heirs), parents=parents or shape.parents)
    return shape


def _strays(gmsh: Any, named: Mapping[str, list[int]]) -> list[str]:
    """A caution about the surfaces of a .geo that bound no volume, and are not just the originals of some that do."""
    boxes = {tag: np.array(gmsh.model.getBoundingBox(2, tag)) for tag in tags(gmsh, 2)} if loose(gmsh, 2) else {}
    free = {tag for _, tag in loose(gmsh, 2)}
    bounding = np.array([box for tag, box in boxes.items() if tag not in free])
    strays = [
        str(tag)
        for tag in sorted(free.difference(*named.values()))
        if np.abs(bounding - boxes[tag]).max(axis=1).min() > 1e-4 * np.ptp(bounding)
    ]
    return [f"the surfaces {', '.join(strays[:12])} bound no volume, and are left out"] if strays else []


def surveyed(design: Design) -> Skin:
    """The skin in few triangles, with its faces' types and its solids' contacts. Solids that overlap stay unjoined."""
    try:
        with shape_of(design) as shape:
            return _survey(shape, ())
    except NotJoinedError as error:
        known, fault = error.contacts, "" if error.contacts else str(error)
    with shape_of(design, joined=False) as shape:
        return replace(_survey(shape, known), fault=fault)


@lru_cache(maxsize=4)
def skin_of(design: Design) -> Skin:
    """The skin in even triangles, to read cell sizes from. They do not depend on the study's size or refinement."""
    with shape_of(design) as shape:
        _mesh_surfaces(shape, _SKIN_CELLS_IN_THE_DIAGONAL)
        return _skin(shape)


def _survey(shape: Shape, known: Sequence[Contact]) -> Skin:
    gmsh = shape.gmsh
    # These come first, because the kernel bounds a tessellated face by its triangles.
    boxes = {
        tag: np.reshape(gmsh.model.getBoundingBox(2, tag), (2, 3))
        for tag in shape.surfaces
        if shape.opencascade and gmsh.model.getType(2, tag) in ("Plane", "Cylinder", "Cone", "Sphere")
    }
    drawn = shape.opencascade and _tessellate(shape)
    if not drawn:  # only a faceted face's own corners lie on the curve that it stands for
        _mesh_surfaces(shape, 1 if shape.faceted else _SKIN_CELLS_IN_THE_DIAGONAL)
    skin = _skin(shape, welded=drawn)
    if shape.faceted:
        types = face_types.of_facets(skin.points, skin.triangles, skin.faces)
    else:
        types = {shape.parents.get(tag, tag): face_types.of_surface(gmsh, tag) for tag in shape.surfaces}
    skin = replace(
        skin,
        boxes={tag: _tight(skin, tag, box) for tag, box in boxes.items()},
        types=face_types.with_holes(skin, types),
    )

    def project(piece: int, points: NDArray) -> NDArray:
        return gmsh.model.getClosestPoint(2, piece, points.ravel())[0].reshape(-1, 3)

    return replace(skin, contacts=find_contacts(skin, known, project if shape.opencascade else None))


def _tight(skin: Skin, piece: int, box: NDArray) -> NDArray:
    """The kernel's box without its padding, which is the same on each side. A loose side goes by the triangles."""
    corners = skin.corners[skin.pieces == piece].reshape(-1, 3)
    inner, outwards = np.array([corners.min(axis=0), corners.max(axis=0)]), np.array([[-1], [1]])
    excess = outwards * (box - inner)
    excess -= excess.min()
    return inner + outwards * excess * ((excess > 1e-8 * skin.diagonal) & (excess < SAGITTA * skin.diagonal))


def _tessellate(shape: Shape) -> bool:
    """Take the triangles that OpenCASCADE draws the faces with, which is far quicker than meshing. True if all have."""
    gmsh = shape.gmsh
    options = {
        "LinearDeflectionRelative": 0,
        "LinearDeflection": SAGITTA * diagonal_of(gmsh) / 2,
        "AngularDeflection": 2 * 2 * np.pi / _SKIN_CELLS_IN_A_CIRCLE,  # OpenCASCADE halves it
    }
    for name, value in options.items():
        gmsh.option.setNumber(f"Mesh.Stl{name}", value)
    with suppress(Exception):  # gmsh raises nothing more specific
        gmsh.model.mesh.importStl()
    return all(len(gmsh.model.mesh.getElementTypes(2, tag)) for tag in shape.surfaces)


def _mesh_surfaces(shape: Shape, cells_in_the_diagonal: int) -> None:
    gmsh = shape.gmsh
    model = gmsh.model
    model.mesh.clear()
    boxes = np.array([model.getBoundingBox(3, tag) for tag in shape.faces]).reshape(-1, 3)
    diagonal = float(np.linalg.norm(np.ptp(boxes, axis=0)))
    for field in model.mesh.field.list():
        model.mesh.field.remove(field)
    sizes = {"Max": diagonal / cells_in_the_diagonal, "Min": diagonal / 2000, "Factor": 1, "FromPoints": 0}
    for name, value in (sizes | {"FromCurvature": _SKIN_CELLS_IN_A_CIRCLE, "ExtendFromBoundary": 0}).items():
        gmsh.option.setNumber(f"Mesh.MeshSize{name}", value)
    model.mesh.generate(2)


def _skin(shape: Shape, *, welded: bool = False) -> Skin:
    """Of the model's present triangles. Those that each face has for itself alone are to be `welded`."""
    model = shape.gmsh.model
    nodes = Nodes(shape.gmsh)
    blocks = [nodes.elements(TRIANGLE, boundary) for boundary in shape.faces.values()]
    triangles, pieces = map(np.concatenate, zip(*blocks, strict=True))
    if welded:
        triangles = coincident(nodes.points, _ROUNDING * np.ptp(nodes.points))[triangles]
    uses = Counter(face for boundary in shape.faces.values() for face in boundary)
    shared = [face for face, count in uses.items() if count > 1]
    ties = ([str(tag) for tag, boundary in shape.faces.items() if face in boundary] for face in shared)
    return Skin(
        points=nodes.points,
        triangles=triangles,
        faces=np.array([shape.parents.get(tag, tag) for tag in pieces.tolist()]),
        solids=np.repeat(list(shape.faces), [len(entities) for _, entities in blocks]),
        pieces=pieces,
        outer=~np.isin(pieces, shared),
        bodies={int(tag): body for tag, body in connected(map(str, shape.faces), ties).items()},
        face_groups={name: np.array(group, dtype=int) for name, group in shape.groups[2].items()},
        solid_groups={name: np.array(group, dtype=int) for name, group in shape.groups[3].items()},
        from_cad=True,
        exact={
            tag: (model.occ.getMass(2, tag), np.array(model.occ.getCenterOfMass(2, tag)))
            for tag in (shape.surfaces if shape.opencascade else ())
        },
        names=shape.names,
        tolerance=shape.tolerance,
        cautions=tuple(shape.cautions),
    )
