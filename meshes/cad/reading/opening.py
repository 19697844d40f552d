"""Opening a user's file in gmsh. Call this only through `isolated`."""

import math
import os
import re
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from meshes.cad.formats.dxf import read_curves
from meshes.cad.formats.outline import extrude
from meshes.cad.formats.sewing import import_solids
from meshes.cad.formats.stl import import_stl
from meshes.cad.reading.source import Design, Source, kind_by_name
from meshes.errors import GeometryError
from meshes.meshing.gmsh_model import gmsh_model

# Those into which OpenCASCADE converts STEP and IGES files, in metres.
_TARGET_UNITS = {"M": 1.0, "CM": 1e-2, "MM": 1e-3, "UM": 1e-6, "INCH": 0.0254}


class Opened(NamedTuple):
    """gmsh with a model, and `cautions` about its file. `parents` has the face that a surface is only a piece of."""

    gmsh: Any
    cautions: Sequence[str] = ()
    parents: Mapping[int, int] = {}


@contextmanager
def opened(design: Design) -> Iterator[Opened]:
    """The design's file as gmsh's model."""
    source = design.source
    with tempfile.TemporaryDirectory() as folder, gmsh_model() as gmsh:
        for name, content in source.files:
            Path(folder, name).write_bytes(content)
        _set_import_unit(gmsh, source, Path(folder))
        gmsh.parser.clear()
        for name, value in design.values:
            gmsh.parser.setNumber(name, [value])
        try:
            model = _load(gmsh, design, Path(folder, source.name))
        except (GeometryError, ImportError, MemoryError):
            raise
        except Exception as error:  # gmsh raises nothing more specific
            words = re.sub(r"\s+", " ", str(error).replace(folder + os.sep, "")).strip()[:200]
            cure = "mend it" if source.kind == "geo" else "it is corrupt or cut short, so export it again"
            raise GeometryError(f"gmsh cannot read the file ({words or 'no reason given'}); {cure}") from None
        for name, value in design.values:
            if list(gmsh.parser.getNumber(name)) != [value]:
                raise GeometryError(f'the file changes "{name}" after it is set; give the changed value another name')
        yield model


def _load(gmsh: Any, design: Design, path: Path) -> Opened:
    source = design.source
    match source.kind:
        case "step" | "iges" | "brep":
            return Opened(gmsh, import_solids(gmsh, path, source.kind, source.unit, design.join_tolerance))
        case "dxf":
            curves, cautions = read_curves(source.files[0][1], design.layers)
            more, parents = extrude(
                gmsh, curves, design.depth, design.join_tolerance, source.unit, chosen=bool(design.layers)
            )
            return Opened(gmsh, cautions + more, parents)
        case "stl":
            return Opened(gmsh, parents=import_stl(gmsh, source.files[0][1], source.unit, design.join_tolerance))
    gmsh.merge(str(path))
    return Opened(gmsh)


def _set_import_unit(gmsh: Any, source: Source, folder: Path) -> None:
    """Have STEP and IGES files converted to the model's unit, unless a .geo sees to that itself."""
    kinds = {kind_by_name(name) for name, _ in source.files}
    if not kinds & {"step", "iges"}:
        return
    if "iges" in kinds:  # OpenCASCADE has no such setting until it has handled a STEP file
        gmsh.model.add("blank")
        gmsh.model.occ.addPoint(0, 0, 0)
        gmsh.model.occ.synchronize()
        gmsh.write(str(folder / "blank-model.step"))
        gmsh.model.remove()
    unit = 1e-3 if re.search(r"\bOCC(Scaling|TargetUnit)\b", source.code) else source.unit
    target = next((name for name, size in _TARGET_UNITS.items() if math.isclose(size, unit)), None)
    if target is None and "brep" in kinds:
        raise GeometryError("it merges BREP with STEP or IGES, which needs another unit; use m, cm, mm, um or inch")
    gmsh.option.setString("Geometry.OCCTargetUnit", target or "MM")
    gmsh.option.setNumber("Geometry.OCCScaling", 1 if target else 1e-3 / unit)


def tags(gmsh: Any, dimension: int) -> list[int]:
    """The numbers of the model's points, curves, surfaces or volumes."""
    return [tag for _, tag in gmsh.model.getEntities(dimension)]


def groups(gmsh: Any, dimension: int) -> dict[str, list[int]]:
    """The entities of each physical group. One with no name goes by its number."""
    found: dict[str, list[int]] = {}
    for _, tag in gmsh.model.getPhysicalGroups(dimension):
        members = gmsh.model.getEntitiesForPhysicalGroup(dimension, tag).tolist()
        found.setdefault(gmsh.model.getPhysicalName(dimension, tag) or str(tag), []).extend(members)
    return found


class Nodes:
    """The nodes of the current mesh, numbered from 0."""

    def __init__(self, gmsh: Any) -> None:
        self._mesh = gmsh.model.mesh
        numbers, coordinates, _ = self._mesh.getNodes()
        self._numbers, first = np.unique(numbers, return_index=True)
        self.points = coordinates.reshape(-1, 3)[first]

    def places(self, numbers: NDArray) -> NDArray:
        """From gmsh's numbers to places in `points`."""
        return np.searchsorted(self._numbers, numbers)

    def elements(self, kind: int, entities: list[int]) -> tuple[NDArray, NDArray]:
        """The elements (m, nodes) of one of gmsh's types, and the entity (m,) that each belongs to."""
        size = self._mesh.getElementProperties(kind)[3]
        blocks = [self.places(self._mesh.getElementsByType(kind, tag)[1]).reshape(-1, size) for tag in entities]
        owners = np.repeat(np.array(entities, dtype=int), [len(block) for block in blocks])
        return np.concatenate([np.empty((0, size), dtype=int), *blocks]), owners
