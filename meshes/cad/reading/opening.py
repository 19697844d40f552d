"""Opening a user's file in gmsh. Call this only through `isolated`."""

import os
import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from meshes.cad.reading.source import Design
from meshes.errors import GeometryError
from meshes.meshing.gmsh_model import gmsh_model

_STEP_UNITS = {1.0: "M", 1e-2: "CM", 1e-3: "MM", 1e-6: "UM", 0.0254: "INCH"}


@contextmanager
def opened(design: Design) -> Iterator[Any]:
    """gmsh with the design as its model."""
    source = design.source
    with tempfile.TemporaryDirectory() as folder, gmsh_model() as gmsh:
        for name, content in source.files:
            Path(folder, name).write_bytes(content)
        gmsh.option.setString("Geometry.OCCTargetUnit", _STEP_UNITS.get(source.unit, "MM"))
        gmsh.parser.clear()
        for name, value in design.values:
            gmsh.parser.setNumber(name, [value])
        try:
            if source.kind in ("step", "brep"):
                gmsh.model.occ.importShapes(str(Path(folder, source.name)), format=source.kind)
                gmsh.model.occ.synchronize()
            else:
                gmsh.merge(str(Path(folder, source.name)))
        except Exception as error:  # gmsh raises nothing more specific
            words = re.sub(r"\s+", " ", str(error).replace(folder + os.sep, "")).strip()[:200]
            cure = "mend it" if source.kind == "geo" else "it is corrupt or cut short, so export it again"
            raise GeometryError(f"gmsh cannot read the file ({words or 'no reason given'}); {cure}") from None
        for name, value in design.values:
            if list(gmsh.parser.getNumber(name)) != [value]:
                raise GeometryError(f'the file changes "{name}" after it is set; give the changed value another name')
        yield gmsh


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
